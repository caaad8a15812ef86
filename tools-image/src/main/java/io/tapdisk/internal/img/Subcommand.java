package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.img.work.ImageCommand;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** What the subcommands share: {@code -f}, {@code -q}, and the status of a failure. */
abstract class Subcommand extends ImageCommand {
    static final int FAILED = 1;

    @Option(
            names = {"-f", "--format"},
            paramLabel = "FORMAT",
            description = "The image's format: raw or aio, vpc or vhd, qcow, qcow2. TYPE:PATH gives it too.")
    private @Nullable String format;

    @Option(
            names = {"-q", "--quiet"},
            description = "Print only errors.")
    boolean quiet;

    @Override
    public int ofFailure(int errno) {
        return FAILED;
    }

    final Optional<String> format() {
        return Optional.ofNullable(format);
    }

    final void say(Output out, String line) throws DiskException {
        if (!quiet) {
            out.line(line);
        }
    }
}
