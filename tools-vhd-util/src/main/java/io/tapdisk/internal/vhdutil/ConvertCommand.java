package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.ProgressBar;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.util.Uuids;
import io.tapdisk.internal.vhd.edit.ChainReader;
import io.tapdisk.internal.vhd.edit.Conversion;
import io.tapdisk.internal.vhd.format.Fields;
import io.tapdisk.internal.vhd.format.Footer;
import io.tapdisk.internal.vhd.format.Footers;
import java.nio.file.Path;
import java.time.Instant;
import java.util.UUID;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "convert",
        description =
                "Writes a disk as a new raw, fixed or dynamic image of exactly the same size. A chain is flattened.",
        footer = "  vhd-util convert -s 0 -t 1 -i disk.raw -o disk.vhd")
final class ConvertCommand implements Callable<Integer> {
    private static final String EPOCH_VARIABLE = "SOURCE_DATE_EPOCH";
    /** A VHD counts seconds from 2000, in 32 bits. */
    private static final long LAST_SECOND = 946_684_800L + 0xFFFF_FFFFL;

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @Option(
            names = "-s",
            required = true,
            paramLabel = "TYPE",
            description = "The input's type: 0 raw, 1 fixed, 2 dynamic or differencing.")
    private int sourceType;

    @Option(
            names = "-t",
            required = true,
            paramLabel = "TYPE",
            description = "The output's type: 0 raw, 1 fixed, 2 dynamic.")
    private int targetType;

    @Option(names = "-i", required = true, paramLabel = "IN", description = "The input, which is only read.")
    private Path input = Path.of("");

    @Option(
            names = "-o",
            required = true,
            paramLabel = "OUT",
            description = "The output. A file is replaced only on success.")
    private Path output = Path.of("");

    @Option(
            names = "--uuid",
            paramLabel = "UUID",
            description = "The output's UUID. With SOURCE_DATE_EPOCH set too, the same input gives the same bytes.")
    private @Nullable String uniqueId;

    @Override
    public Integer call() throws DiskException {
        Conversion.Type from = type("-s", sourceType);
        Conversion.Type to = type("-t", targetType);
        Conversion.Identity identity = new Conversion.Identity(uniqueId(), creationTime());
        AwaitingDisks.requireFitForParent(input);
        AwaitingDisks.requireWritable(output);
        Storage storage = reach.from(input);
        try (ChainReader source = from == Conversion.Type.RAW
                        ? ChainReader.ofRaw(input, storage)
                        : ChainReader.ofVhd(input, storage);
                ProgressBar progress = new ProgressBar("Converting")) {
            boolean fixed = source.top().filter(vhd -> vhd.footer().isFixed()).isPresent();
            if (fixed != (from == Conversion.Type.FIXED)) {
                throw new DiskException(
                        Errno.EINVAL,
                        input + (fixed ? ": is a fixed disk, which is -s 1" : ": is not a fixed disk; use -s 2"));
            }
            if (from == Conversion.Type.RAW) {
                warnIfVhd(storage);
            }
            Conversion.convert(source, to, identity, output, storage, progress);
        }
        return 0;
    }

    /** A guest may have written the footer, so it is no reason to refuse, or to read the input as anything but raw. */
    private void warnIfVhd(Storage storage) throws DiskException {
        try (ImageFile file = storage.open(input, Access.INSPECT)) {
            Footer.parse(Fields.read(file, Math.max(0, Footers.trailerPosition(file)), Footer.BYTES))
                    .ifPresent(footer -> Cli.complain(
                            spec,
                            input + ": warning: ends with a VHD footer, which -s 0 copies as data; a VHD needs -s "
                                    + (footer.isFixed() ? 1 : 2)));
        }
    }

    private Conversion.Type type(String option, int number) {
        return switch (number) {
            case 0 -> Conversion.Type.RAW;
            case 1 -> Conversion.Type.FIXED;
            case 2 -> Conversion.Type.DYNAMIC;
            default -> throw badUsage(option + " takes 0 for raw, 1 for fixed or 2 for dynamic");
        };
    }

    private UUID uniqueId() {
        if (uniqueId == null) {
            return UUID.randomUUID();
        }
        return Uuids.parse(uniqueId)
                .filter(given -> !given.equals(new UUID(0, 0)))
                .orElseThrow(() -> badUsage("--uuid takes hex digits in groups of 8-4-4-4-12, and not all zeros"));
    }

    private static Instant creationTime() throws DiskException {
        String seconds = System.getenv(EPOCH_VARIABLE);
        if (seconds == null || seconds.isEmpty()) {
            return Instant.now();
        }
        if (!seconds.matches("[0-9]{1,10}") || Long.parseLong(seconds) > LAST_SECOND) {
            throw new DiskException(
                    Errno.EINVAL,
                    EPOCH_VARIABLE + "=" + seconds + ": expected seconds since 1970, up to " + LAST_SECOND);
        }
        return Instant.ofEpochSecond(Long.parseLong(seconds));
    }

    private CommandLine.ParameterException badUsage(String cause) {
        return new CommandLine.ParameterException(spec.commandLine(), cause);
    }
}
