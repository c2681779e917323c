"""The whole coded link, and warden runs, at ten times the length."""

from benchmarks.harness import Result, run_hor

_EXAMPLE = ("--h-sd=-0.001-0.0027j", "--h-rd-hat=0.0261+0.0526j")


def measure() -> list[Result]:
    run_hor("run", "--slots", 200)  # compiles, which would count towards the peak memory
    (_, short_s, short_mb), (_, long_s, long_mb) = (
        run_hor("run", "--slots", count) for count in (20_000, 200_000)
    )
    (_, few_s, few_mb), (_, many_s, many_mb) = (
        run_hor("warden", *_EXAMPLE, "--trials", count) for count in (5000, 50_000)
    )
    _, drawn_s, _ = run_hor("warden", "--trials", 20_000)
    return [
        Result("200,000 slots", long_s, "s", "20,000 slots", short_s, "linear"),
        Result("200,000 slots", long_mb, "MB", "20,000 slots", short_mb, "flat"),
        Result(
            "warden, n = 1000, ĥ fixed", 100_000 / many_s, "slots/s", "ĥ drawn anew", 40_000 / drawn_s, "2000"
        ),
        Result("50,000 trials", many_s, "s", "5,000 trials", few_s, "linear"),
        Result("50,000 trials", many_mb, "MB", "5,000 trials", few_mb, "flat"),
    ]
