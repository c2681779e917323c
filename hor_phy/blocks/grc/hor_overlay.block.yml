id: hor_overlay
label: HOR Covert Overlay
category: '[HOR]'
flags: [python]

parameters:
- {id: secret, label: Key, dtype: string, default: ''}
- {id: level_dbfs, label: Level (dBFS), dtype: real, default: '-30'}
- {id: is_on, label: 'On', dtype: bool, default: 'True'}
- {id: file, label: Covert file, dtype: file_open, default: '', hide: part}
- {id: nonce, label: Nonce, dtype: string, default: ''}

inputs:
- {label: in, domain: stream, dtype: complex}
- {id: switch, domain: message, optional: true}

outputs:
- {label: out, domain: stream, dtype: complex}

templates:
  imports: from hor_phy.companion import plain as hor_plain
  make: hor_plain.overlay_block(${secret}, ${level_dbfs}, ${is_on}, ${file}, ${nonce})
  callbacks:
  - set_level_dbfs(${level_dbfs})
  - set_on(${is_on})

documentation: |-
  Adds the paper's overlay to any stream: QPSK chips that the key and the nonce fix, one a sample.

  Nonce: any public text, new for each run. Chips that repeat can be found without the key.
  Level: the overlay's power. For a covert ratio of 0.2, set it 7 dB below the stream's.
  switch: a boolean or a number, alone or as the value of a pair, turns it on or off. A "hor_overlay" tag
  marks the sample at which that took effect.
  Covert file: the chips carry it, coded and spread as R's do.

file_format: 1
