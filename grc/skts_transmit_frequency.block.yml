id: skts_transmit_frequency
label: Transmit Frequency
category: '[sKTS]/Links'
flags: [show_id, python]

parameters:
- {id: frequency, label: Frequency (Hz), dtype: real, default: '0'}
- {id: rate, label: Sample Rate (Hz), dtype: real, default: samp_rate}

value: ${ frequency }

# Every GRC 3.10 makes the variables before the blocks. A snippet "Init - Before Blocks" needs 3.10.5.1.
templates:
  var_make: |-
    if not (${rate}) / 2 <= (${frequency}) < float('inf'):
        raise SystemExit('Nothing sent: %g Hz is not a radio frequency. ' % (${frequency})
                         + 'Set the frequency (--frequency in the examples) to one on which you may transmit.')
    self.${id} = ${id} = ${frequency}
  callbacks:
  - self.set_${id}((${frequency}) if (${rate}) / 2 <= (${frequency}) < float('inf') else self.get_${id}())

documentation: |-
  A variable that keeps a flowgraph from transmitting until it has been given a frequency. Give its ID to the radio's sink as the centre frequency.

  If the frequency is below half the sample rate, as 0 is, or 433.92 with its "M" forgotten, the flowgraph exits before it opens the radio. While running, such a value is ignored.

  Parameters:
    Frequency: usually a Parameter whose default is 0.

file_format: 1
