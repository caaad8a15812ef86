package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "stats",
        description = "Prints a disk's counters and latency percentiles as JSON.",
        footer = {"  tap-ctl stats -p 412 -m 0", "  tap-ctl stats --prometheus"})
final class StatsCommand extends Subcommand {
    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @Option(
            names = "--prometheus",
            description = "Print metrics for Prometheus instead; of all disks, unless one is named.")
    private boolean prometheus;

    @Override
    void run() throws DiskException {
        if (!prometheus) {
            print(target.require().stats() + "\n");
            return;
        }
        Prometheus.linesFor(Sample.of(target.select(this::warn))).forEach(this::print);
    }
}
