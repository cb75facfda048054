"""join-align beside kd-link, and its growth with the number of samples."""

from benchmarks.measure import MSALIGN, WORK, cohort, measure_warm, print_header, print_row

RUNS = {
    "kd-link": ["kd-link"],
    "kd-link, adaptive": ["kd-link", "-algorithm:mode", "adaptive"],
    "join-align, sequential": ["join-align"],
    "join-align, base_list": ["join-align", "-algorithm:order", "base_list"],
}


def main():
    sizes = ("50 samples", "Peak memory", "200 samples", "Peak memory")
    print_header("The aligners, 2 threads", "Run", *sizes, "Time ratio")
    for name, arguments in RUNS.items():
        command = [*MSALIGN, *arguments, "-threads", 2, "-out", WORK / "ours.consensusXML", "-in"]
        small, large = (
            measure_warm([*command, *cohort(n)], repeats) for n, repeats in ((50, 5), (200, 1))
        )
        print_row(name, small, large, f"{large.seconds / small.seconds:.1f}")


if __name__ == "__main__":
    main()
