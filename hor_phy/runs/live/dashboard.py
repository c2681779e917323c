"""The Qt widget of a live run: the battery, the radiometer, and the running figures."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PyQt5 import QtCore, QtGui, QtWidgets

from hor_phy.basics.units import w_to_dbm
from hor_phy.report.style import BLUE, GREY, ORANGE, RED, new_figure
from hor_phy.report.tables import MEANINGS, measured_cells
from hor_phy.runs.live.run import LiveRun

_REFRESH_MS = 500
_WINDOW, _FRAME = QtCore.QSize(1300, 690), QtCore.QSize(10, 40)


class Dashboard(QtWidgets.QWidget):
    def __init__(self, run: LiveRun) -> None:
        super().__init__()
        self._run = run
        figure, (self._battery, self._radiometer) = new_figure(2, 1)
        self._charge = self._battery.plot([], [], color=GREY, linewidth=1, drawstyle="steps-post")[0]
        self._battery.axhline(run.plan.scenario.energy_threshold, color=ORANGE, linestyle="--")
        self._battery.set(title="R's battery", xlabel="slot", ylabel="charge / capacity", ylim=(0, 1.05))
        self._thresholds = self._radiometer.plot([], [], "_", color=RED, ms=9, label="threshold")[0]
        self._readings = [
            self._radiometer.plot([], [], marker, color=colour, ms=4, label=label)[0]
            for marker, colour, label in (("o", BLUE, "T, no overlay"), ("^", ORANGE, "T, overlay"))
        ]
        self._radiometer.set(title="D's radiometer", xlabel="latest relayed slots", ylabel="dBm")
        self._radiometer.locator_params(axis="x", integer=True)
        self._radiometer.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)
        # Drawn off screen: Matplotlib's own Qt canvas needs QtSvg, which GNU Radio does not bring.
        self._canvas = FigureCanvasAgg(figure)
        self._picture = QtWidgets.QLabel()
        self._picture.setMinimumSize(600, 300)
        any_size = QtWidgets.QSizePolicy.Policy.Ignored
        self._picture.setSizePolicy(any_size, any_size)
        self.figures = QtWidgets.QLabel()
        self.figures.setStyleSheet("font-size: 12px")
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self.figures)
        layout.addWidget(self._picture, stretch=1)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)
        QtCore.QTimer.singleShot(0, self._open_wide)

    def _open_wide(self) -> None:
        """Companion puts everything in a scroll area, whose first size ignores its content."""
        window, room = self.window(), self.screen().availableSize() - _FRAME
        window.resize(window.size().expandedTo(_WINDOW).boundedTo(room))

    def refresh(self) -> None:
        run = self._run
        if run.session.error:
            self.figures.setTextFormat(QtCore.Qt.TextFormat.PlainText)
            self.figures.setWordWrap(True)
            self.figures.setText(f"The run has ended: {run.session.error}")
            return
        figures = run.refresh()
        lines = [("<b>Since the last change</b>", "measured", "95% interval", "predicted", "verdict", "")]
        for name, each in figures.items():
            lines.append((name, *measured_cells(each.figure()), each.verdict or "–", MEANINGS[name]))
        rows = ("".join(f"<td style='padding-right: 8px'>{cell}</td>" for cell in line) for line in lines)
        self.figures.setText("<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>")

        charge = run.recent["battery_j"] / run.plan.scenario.battery_capacity_j
        self._charge.set_data(run.recent["slot"], charge)
        relayed = run.recent_relayed
        places = np.arange(-len(relayed["t_w"]), 0) + 1
        self._thresholds.set_data(places, w_to_dbm(relayed["threshold_w"]))
        for covert, line in enumerate(self._readings):
            chosen = relayed["true_covert"] == covert
            line.set_data(places[chosen], w_to_dbm(relayed["t_w"][chosen]))
        for axes in (self._battery, self._radiometer):
            axes.relim()
            axes.autoscale_view()
        self._show_plots()

    def _show_plots(self) -> None:
        figure = self._canvas.figure
        figure.set_size_inches(self._picture.width() / figure.dpi, self._picture.height() / figure.dpi)
        self._canvas.draw()
        pixels = np.asarray(self._canvas.buffer_rgba())
        height, width, _ = pixels.shape
        data = pixels.tobytes()
        image = QtGui.QImage(data, width, height, QtGui.QImage.Format.Format_RGBA8888)
        self._picture.setPixmap(QtGui.QPixmap.fromImage(image.copy()))
