id: hor_equaliser
label: HOR Equaliser
category: '[HOR]'
flags: [python]

parameters:
- {id: run, label: Run, dtype: raw, default: hor_run, hide: part}

inputs:
- {label: rx, domain: stream, dtype: complex}

outputs:
- {label: symbols, domain: stream, dtype: complex}

templates:
  imports: from hor_phy import companion_live as hor_live
  make: hor_live.EqualiserBlock(${run}.session)

documentation: |-
  A probe for a constellation sink: the first codeword of each direct burst, over the gain that its pilot shows.
  Connect it beside D. It plays no part in the protocol.

  Run: the ID of the block that holds the run.

file_format: 1
