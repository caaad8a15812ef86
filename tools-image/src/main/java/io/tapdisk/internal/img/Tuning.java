package io.tapdisk.internal.img;

import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** Options of {@code qemu-img} that change nothing here: I/O is always direct and parallel, and ends with a sync. */
final class Tuning {
    @Option(
            names = {"-t", "-T"},
            paramLabel = "CACHE",
            description = "Accepted; I/O is always direct, and ends with a sync.")
    @Nullable
    String cache;

    @Option(names = "-m", hidden = true)
    int coroutines;

    @Option(
            names = {"-W", "-C"},
            hidden = true)
    boolean[] outOfOrderOrOffloaded = {};
}
