package io.tapdisk.internal.tapctl;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.sys.ThisProcess;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "top",
        description = "Shows each disk's IOPS, throughput, mean depth and mean latency, until interrupted.",
        footer = "  tap-ctl top -i 2")
final class TopCommand extends Subcommand {
    private static final String CLEAR_SCREEN = "\033[H\033[2J";

    @CommandLine.Mixin
    private final DiskOptions target = new DiskOptions();

    @Option(
            names = {"-i", "--interval"},
            paramLabel = "SECONDS",
            description = "The time between tables (default: 1).")
    private double intervalSeconds = 1;

    @Option(
            names = {"-n", "--count"},
            paramLabel = "COUNT",
            description = "Stop after this many tables; 0 is never. The default is 0 on a terminal, and else 1.")
    private @Nullable Integer count;

    @Override
    void run() throws DiskException {
        boolean terminal = ThisProcess.writesToTerminal();
        int tables = Objects.requireNonNullElse(count, terminal ? 0 : 1);
        if (tables < 0 || Double.isNaN(intervalSeconds) || intervalSeconds <= 0) {
            throw badUsage("-i must be above 0, and -n at least 0");
        }
        List<Sample> earlier = Sample.of(target.select(this::warn));
        for (long shown = 0; tables == 0 || shown < tables; shown++) {
            LockSupport.parkNanos((long) (intervalSeconds * 1e9));
            List<Sample> later = Sample.of(target.select(this::warn));
            print((terminal ? CLEAR_SCREEN : "") + String.join("\n", TopTable.linesFor(earlier, later)));
            Cli.requireOutputWritten();
            earlier = later;
        }
    }
}
