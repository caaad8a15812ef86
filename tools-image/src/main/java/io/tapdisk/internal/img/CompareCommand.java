package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.disk.Comparison;
import io.tapdisk.internal.disk.OfflineDisk;
import io.tapdisk.internal.disk.Survey;
import io.tapdisk.internal.img.work.Reading;
import io.tapdisk.internal.img.work.Workplace;
import java.util.Optional;
import java.util.OptionalLong;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "compare",
        description =
                "Tells whether two disks have the same content. Exits with 0 if so, with 1 if not, and with more on a failure.",
        exitCodeOnExecutionException = CompareCommand.CANNOT_OPEN,
        footer = "  tapdisk-img compare child.vhd disk.qcow2")
final class CompareCommand extends Subcommand {
    private static final int DIFFERENT = 1;
    static final int CANNOT_OPEN = 2;
    private static final int CANNOT_DESCRIBE = 3;
    private static final int CANNOT_READ = 4;

    @Option(names = "-F", paramLabel = "FORMAT", description = "The second image's format.")
    private @Nullable String secondFormat;

    @Option(
            names = {"-s", "--strict"},
            description = "The sizes must be equal too, and so must what is allocated.")
    private boolean strict;

    @Option(
            names = {"-p", "--progress"},
            description = "Show progress in a pipe too.")
    private boolean showProgress;

    @CommandLine.Mixin
    private final Reading reading = new Reading();

    @CommandLine.Mixin
    final Tuning tuning = new Tuning();

    @CommandLine.Parameters(index = "0", paramLabel = "FIRST", description = "One image.")
    private String first = "";

    @CommandLine.Parameters(index = "1", paramLabel = "SECOND", description = "The other.")
    private String second = "";

    private int statusOfFailure = CANNOT_OPEN;

    @Override
    public int ofFailure(int errno) {
        return statusOfFailure;
    }

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        reading.applyTo(workplace);
        try (OfflineDisk one = workplace.read(workplace.identify(first, format()));
                OfflineDisk other = workplace.read(workplace.identify(second, Optional.ofNullable(secondFormat)))) {
            Optional<String> difference = strict && one.size() != other.size()
                    ? Optional.of("Strict mode: Image size mismatch!")
                    : difference(one, other, out);
            say(out, difference.orElse("Images are identical."));
            return difference.isPresent() ? DIFFERENT : 0;
        }
    }

    private Optional<String> difference(OfflineDisk one, OfflineDisk other, Output out) throws DiskException {
        statusOfFailure = CANNOT_DESCRIBE;
        OptionalLong allocation = strict ? firstAllocatedDifferently(one, other) : OptionalLong.empty();
        statusOfFailure = CANNOT_READ;
        OptionalLong content;
        try (Meter meter = new Meter("Comparing", showProgress, quiet)) {
            long end = allocation.orElse(Math.max(one.size(), other.size()));
            content = Comparison.firstDifference(one.disk(), other.disk(), end, meter);
            meter.succeeded();
        }
        if (one.size() != other.size() && content.orElse(Long.MAX_VALUE) >= Math.min(one.size(), other.size())) {
            say(out, "Warning: Image size mismatch!");
        }
        if (content.isPresent()) {
            return Optional.of("Content mismatch at offset " + content.getAsLong() + "!");
        }
        return allocation.stream()
                .mapToObj(offset -> "Strict mode: Offset " + offset + " block status mismatch!")
                .findFirst();
    }

    /** The disks have one size. */
    private static OptionalLong firstAllocatedDifferently(OfflineDisk one, OfflineDisk other) throws DiskException {
        Survey first = new Survey(one.disk(), 0, one.size());
        Survey second = new Survey(other.disk(), 0, other.size());
        Optional<Survey.Extent> nextLeft = first.next();
        Optional<Survey.Extent> nextRight = second.next();
        while (nextLeft.isPresent() && nextRight.isPresent()) {
            Survey.Extent left = nextLeft.get();
            Survey.Extent right = nextRight.get();
            if (left.data() != right.data() || left.present() != right.present()) {
                return OptionalLong.of(Math.max(left.offset(), right.offset()));
            }
            nextLeft = left.end() <= right.end() ? first.next() : nextLeft;
            nextRight = right.end() <= left.end() ? second.next() : nextRight;
        }
        return OptionalLong.empty();
    }
}
