id: skts_pilot_pattern
label: Pilot Pattern
category: '[sKTS]/OFDM'
flags: [show_id, python]

parameters:
- id: kind
  label: Placement
  dtype: enum
  default: random
  options: [random, comb, lists, file]
  option_labels: [Random, Comb, Own lists, From a file]
- {id: fft_len, label: FFT Length, dtype: int, default: '1024'}
- id: occupied
  label: Occupied Carriers
  dtype: raw
  default: '600'
  hide: ${ 'all' if kind == 'file' else 'none' }
- id: pilots
  label: Pilots per Symbol
  dtype: int
  default: '60'
  hide: ${ 'none' if kind == 'random' else 'all' }
- id: spacing
  label: Spacing
  dtype: int
  default: '3'
  hide: ${ 'none' if kind == 'comb' else 'all' }
- id: shift
  label: Shift
  dtype: int
  default: '0'
  hide: ${ 'none' if kind == 'comb' else 'all' }
- id: every
  label: Every Nth Symbol
  dtype: int
  default: '3'
  hide: ${ 'none' if kind in ('random', 'comb') else 'all' }
- id: cycle
  label: Cycle
  dtype: int
  default: '30'
  hide: ${ 'part' if kind == 'random' else 'all' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: ${ 'part' if kind in ('random', 'comb') else 'all' }
- id: carriers
  label: Pilot Carriers
  dtype: raw
  default: '[list(range(-299, 301, 3)), []]'
  hide: ${ 'none' if kind == 'lists' else 'all' }
- id: values
  label: Pilot Values
  dtype: raw
  default: '[[1j ** (n * n / 100) for n in range(200)], []]'
  hide: ${ 'none' if kind == 'lists' else 'all' }
- id: path
  label: File
  dtype: file_open
  default: ''
  hide: ${ 'none' if kind == 'file' else 'all' }
- id: ports
  label: Transmit Ports
  dtype: int
  default: '1'
  hide: ${ 'all' if kind in ('lists', 'file') else 'part' if ports == 1 else 'none' }
- id: cover
  label: Ports' Pilots
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Their own, Cover codes]
  hide: ${ 'all' if kind in ('lists', 'file') or ports == 1 else 'none' }

value: >-
  ${ skts.PilotPattern.random(fft_len, pilots, every=every, cycle=cycle, occupied=occupied, seed=seed, ports=ports, cover=cover) if kind == 'random'
  else skts.PilotPattern.comb(fft_len, spacing, every=every, shift=shift, occupied=occupied, seed=seed, ports=ports, cover=cover) if kind == 'comb'
  else skts.PilotPattern(fft_len, carriers, values, occupied=occupied) if kind == 'lists'
  else skts.PilotPattern.load(path, fft_len) }

templates:
  imports: from gnuradio import skts
  var_make: |-
    % if kind == 'random':
    self.${id} = ${id} = skts.PilotPattern.random(${fft_len}, ${pilots}, every=${every}, cycle=${cycle}, occupied=${occupied}, seed=${seed}, ports=${ports}, cover=${cover})
    % elif kind == 'comb':
    self.${id} = ${id} = skts.PilotPattern.comb(${fft_len}, ${spacing}, every=${every}, shift=${shift}, occupied=${occupied}, seed=${seed}, ports=${ports}, cover=${cover})
    % elif kind == 'lists':
    self.${id} = ${id} = skts.PilotPattern(${fft_len}, ${carriers}, ${values}, occupied=${occupied})
    % else:
    self.${id} = ${id} = skts.PilotPattern.load(${path}, ${fft_len})
    % endif

documentation: |-
  A variable that says where the pilots of an OFDM signal are and what they carry. Set its ID to "pattern", which the other sKTS blocks expect, or give them the ID. The same settings give the same pattern on any machine.

  Carriers are signed, with DC at 0.

  Parameters:
    Placement: Random draws new carriers for each pilot symbol, which needs the fewest pilots. Comb spaces them evenly.
    Occupied Carriers: a count of carriers around an unused DC, a list of carriers, or None for all.
    Every Nth Symbol: 3 puts pilots on one OFDM symbol in three.
    Cycle: the number of pilot symbols after which a random pattern repeats.
    Spacing, Shift: the comb's step, and how far each pilot symbol moves it up, in carriers. Keep the estimator's Delay Range narrower than FFT Length / Spacing.
    Pilot Carriers, Pilot Values: one list per OFDM symbol; [] is a symbol without pilots. With several ports, each value is a list with an entry for each port.
    File: a CSV or JSON pattern.
    Ports' Pilots: each port has pilots of its own, on which the others are silent, as in LTE. Or all send on the same carriers under cover codes, as in NR; on a comb, keep the Delay Range narrower than FFT Length / (Spacing * Ports).

file_format: 1
