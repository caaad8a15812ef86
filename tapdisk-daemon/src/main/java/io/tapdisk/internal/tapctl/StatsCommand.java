package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.control.ControlClient;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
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
        List<Row> rows = target.select(this::warn);
        Map<Integer, Boolean> answered = new TreeMap<>();
        if (!target.isGiven()) {
            ControlClient.all().forEach(daemon -> answered.put(daemon.pid(), false));
        }
        rows.stream().map(Row::pid).filter(Objects::nonNull).forEach(pid -> answered.put(pid, true));
        Prometheus.linesFor(answered, Sample.of(rows)).forEach(this::print);
    }
}
