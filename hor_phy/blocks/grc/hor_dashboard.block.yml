id: hor_dashboard
label: HOR Dashboard
category: '[HOR]'
flags: [python, need_qt_gui]

parameters:
- {id: run, label: Run, dtype: raw, default: hor_run, hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

templates:
  imports: from hor_phy import companion_live as hor_live
  make: |-
    hor_live.Dashboard(${run})
    ${gui_hint() % ('self.' + id)}

documentation: |-
  Shows R's battery, the radiometer's T against its threshold, and the running outage and P_E beside their predictions.

  Run: the ID of a HOR Live Run.

file_format: 1
