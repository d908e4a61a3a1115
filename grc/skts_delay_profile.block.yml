id: skts_delay_profile
label: Delay Profile
category: '[sKTS]/Channels'
flags: [show_id, python]

parameters:
- id: kind
  label: Profile
  dtype: enum
  default: EVA
  options: [EPA, EVA, ETU, TDLA30, TDLB100, TDLC300, sparse, lists, file]
  option_labels: [EPA, EVA, ETU, TDLA30, TDLB100, TDLC300, Random sparse, Own paths, From a file]
- id: rate
  label: Sample Rate (Hz)
  dtype: real
  default: samp_rate
  hide: ${ 'all' if kind in ('sparse', 'lists') else 'none' }
- id: paths
  label: Paths
  dtype: int
  default: '8'
  hide: ${ 'none' if kind == 'sparse' else 'all' }
- id: taps
  label: Taps
  dtype: int
  default: '200'
  hide: ${ 'none' if kind == 'sparse' else 'all' }
- id: hold
  label: Hold (steps)
  dtype: int
  default: '0'
  hide: ${ 'none' if kind == 'sparse' else 'all' }
- id: drift
  label: Then
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Redraw all delays, Move one path]
  hide: ${ 'none' if kind == 'sparse' and hold else 'all' }
- id: delays
  label: Delays (samples)
  dtype: real_vector
  default: '[0, 3.5, 7]'
  hide: ${ 'none' if kind == 'lists' else 'all' }
- id: powers
  label: Powers (linear)
  dtype: real_vector
  default: '[0.6, 0.3, 0.1]'
  hide: ${ 'none' if kind == 'lists' else 'all' }
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if kind == 'file' else 'all' }

value: >-
  ${ skts.DelayProfile.sparse(paths, taps, hold=hold, drift=drift and hold > 0) if kind == 'sparse'
  else skts.DelayProfile(delays, powers) if kind == 'lists'
  else skts.DelayProfile.load(path, rate) if kind == 'file'
  else skts.DelayProfile.standard(str(kind), rate) }

templates:
  imports: from gnuradio import skts
  var_make: |-
    % if kind == 'sparse':
    self.${id} = ${id} = skts.DelayProfile.sparse(${paths}, ${taps}, hold=${hold}, drift=${drift} and ${hold} > 0)
    % elif kind == 'lists':
    self.${id} = ${id} = skts.DelayProfile(${delays}, ${powers})
    % elif kind == 'file':
    self.${id} = ${id} = skts.DelayProfile.load(${path}, ${rate})
    % else:
    self.${id} = ${id} = skts.DelayProfile.standard('${kind}', ${rate})
    % endif

documentation: |-
  A variable that says where a channel's paths are and how strong. Set its ID to "profile", which the Fading Channel and the Channel Source expect, or give them the ID. The powers are scaled to sum to 1.

  Parameters:
    Profile: a 3GPP model at the given sample rate, equally strong paths on random whole delays, your own, or a CSV or JSON file.
    Paths, Taps: so many paths, at delays below Taps samples.
    Hold: the steps for which random delays stay; 0 is for ever. A step is a sample in the Fading Channel and a vector in the Channel Source.
    Delays: in samples; they may lie between samples.

file_format: 1
