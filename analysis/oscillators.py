"""How stable oscillators must be for space-time to keep its lead, under each energy budget.

The paper's network on a channel that holds still and is measured for free in each block's first slot. Only
the oscillators make the estimates stale. A round follows at once, or after as long as 50 pilots would take.
"""

import common
import pandas as pd

OURS, RIVALS = "space-time-mmse", ("tdma-mmse", "orthogonal")
CAUSES = {"radio.frequency_error_hz": [0, 3, 10, 30, 100, 300], "radio.linewidth_hz": [0.3, 3, 30, 300]}


def main(argv: list[str] | None = None) -> None:
    args = common.parser(__doc__, "oscillators").parse_args(argv)
    scenario = {
        "blocks": 1,
        "network": {"senders": 8, "receivers": 5, "degree": 3} if args.small else {},
        "channel": {"coherence_slots": 200},
        "controller": {"rounds_per_block": 1},
        "schemes": {OURS: {"slots": 3 if args.small else 14}} | {rival: {} for rival in RIVALS},
        "trace": {"tables": ["rounds"]},
    }
    tables = []
    for cause, sizes in CAUSES.items():
        sweep = {cause: sizes, "controller.latency_slots": [0, 50], "radio.budget": ["round", "slot"]}
        if args.small:
            sweep |= {
                cause: [sizes[0], sizes[-1]],
                "controller.latency_slots": [50],
                "radio.budget": ["round"],
            }
        result = common.run(args, cause, scenario, {"sweep": sweep | {"repeats": 2 if args.small else 8}})
        silent = result.intervals("silent_mse").silent_mse.mean()
        rows = pd.concat(
            result.compare(OURS, rival).assign(predicted=common.predicted_ratio(result, OURS, rival))
            for rival in RIVALS
        )
        rows = rows.rename(
            columns={cause: "hertz", "controller.latency_slots": "delay", "radio.budget": "budget"}
        )
        rows = rows.assign(cause=cause.removeprefix("radio."), of_silence=rows.mse / silent)
        # The rival with the lower predicted error at each point.
        tables.append(
            rows.sort_values("predicted").groupby(["budget", "delay", "hertz"], as_index=False).last()
        )
    columns = [
        "cause",
        "budget",
        "delay",
        "hertz",
        "of_silence",
        "baseline",
        "predicted",
        "ratio",
        "ratio_low",
        "ratio_high",
    ]
    common.tabulate(pd.concat(tables)[columns], args.out / "oscillators")


if __name__ == "__main__":
    main()
