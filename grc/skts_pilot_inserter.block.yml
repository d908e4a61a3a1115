id: skts_pilot_inserter
label: Pilot Inserter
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
- {domain: stream, dtype: complex, multiplicity: "${ getattr(pattern, 'ports', 1) }"}

outputs:
- {domain: stream, dtype: complex, vlen: "${ getattr(pattern, 'fft_len', 1) }", multiplicity: "${ getattr(pattern, 'ports', 1) }"}

templates:
  imports: from gnuradio import skts
  make: skts.pilot_inserter(${pattern}, ${frame_tag})

documentation: |-
  Builds OFDM symbols from data and pilots. Follow it with a reverse FFT with Shift set to Yes.

  Input:
    Complex data symbols. They fill the occupied carriers that hold no pilot, from the lowest up.

  Output:
    Shifted vectors of the pattern's FFT length. Tags move to the vector that holds their item.

  Parameters:
    Pilot Pattern: the ID of a Pilot Pattern variable. Each of its ports has an input and an output.
    Frame Tag: a tag with this key on the first input begins a new vector and restarts the pattern. The vector before it is filled up with zeros.

file_format: 1
