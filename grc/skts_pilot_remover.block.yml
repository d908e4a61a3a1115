id: skts_pilot_remover
label: Pilot Remover
category: '[sKTS]/OFDM'
flags: [python]

parameters:
- {id: pattern, label: Pilot Pattern, dtype: raw, default: pattern}
- id: frame_tag
  label: Frame Tag
  dtype: string
  default: ''
  hide: ${ 'none' if frame_tag else 'part' }

inputs:
- {domain: stream, dtype: complex, vlen: "${ getattr(pattern, 'fft_len', 1) }", multiplicity: "${ getattr(pattern, 'ports', 1) }"}

outputs:
- {domain: stream, dtype: complex, multiplicity: "${ getattr(pattern, 'ports', 1) }"}

templates:
  imports: from gnuradio import skts
  make: skts.pilot_remover(${pattern}, ${frame_tag})

documentation: |-
  Undoes the Pilot Inserter: drops the pilots and the unused carriers.

  Input:
    Shifted vectors of the pattern's FFT length, usually from an equaliser.

  Output:
    Complex data symbols, from the lowest carrier up. Tags move to the first data symbol of their vector.

  Parameters:
    Pilot Pattern: the ID of a Pilot Pattern variable. Each of its ports has an input and an output.
    Frame Tag: a tag with this key on the first input restarts the pattern.

file_format: 1
