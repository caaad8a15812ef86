package io.tapdisk.internal.tapctl;

import picocli.CommandLine.Option;

/** How fast a job may copy. */
final class RateOption {
    private static final double MIB = 1 << 20;
    private static final double MIN_RATE = 0.01;

    @Option(names = "--rate", paramLabel = "MiB/s", description = "Copy no faster than this. Default: no limit.")
    private double rate;

    /** Returns zero for no limit. */
    long bytesPerSecond(Subcommand command) {
        if (rate != 0 && !(rate >= MIN_RATE)) {
            throw command.badUsage("--rate must be at least " + MIN_RATE + ", or 0 for no limit");
        }
        return (long) (rate * MIB);
    }
}
