id: hor_capture
label: HOR Capture
category: '[HOR]'
flags: [python]

parameters:
- {id: file, label: File (cf32), dtype: file_open, default: example}

outputs:
- {domain: stream, dtype: complex}

templates:
  imports: from hor_phy.companion import plain as hor_plain
  make: hor_plain.capture_block(${file})

documentation: |-
  Plays a file of complex 32-bit floats over and over, as File Source does.

  File: a path, or the word example. That is 3 million samples of noise at -37 dBFS, whose last million also
  hold an overlay at -45 dBFS.

file_format: 1
