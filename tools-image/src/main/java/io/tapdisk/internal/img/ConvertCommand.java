package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.img.work.Converter;
import io.tapdisk.internal.img.work.NewImage;
import io.tapdisk.internal.img.work.Operand;
import io.tapdisk.internal.img.work.Reading;
import io.tapdisk.internal.img.work.Workplace;
import io.tapdisk.internal.util.Sizes;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "convert",
        description = "Writes a disk as a new, sparse image. A chain is flattened. A file is replaced only on success.",
        footer = "  tapdisk-img convert -O qcow2 child.vhd disk.qcow2")
final class ConvertCommand extends Subcommand {
    @Option(
            names = {"-O", "--target-format"},
            paramLabel = "FORMAT",
            description = "The output's format; raw by default.")
    private @Nullable String targetFormat;

    @CommandLine.Mixin
    private final CreationOptions creation = new CreationOptions();

    @Option(
            names = {"-n", "--no-create"},
            description = "Write into an image that exists.")
    private boolean existing;

    @Option(
            names = {"-c", "--compress"},
            description = "Compress the clusters of a qcow or qcow2 output.")
    private boolean compress;

    @Option(
            names = {"-l", "--snapshot"},
            paramLabel = "SNAPSHOT",
            description = "Read this internal snapshot of the input.")
    private @Nullable String snapshot;

    @Option(names = "--target-is-zero", description = "With -n: it reads as zeros already.")
    private boolean targetIsZero;

    @Option(
            names = {"-S", "--sparse-size"},
            paramLabel = "SIZE",
            description = "The shortest run of zeros to leave out: 4k by default, or 0 to write all.")
    private String holeSize = Integer.toString(Converter.USUAL_HOLE_BYTES);

    @Option(
            names = {"-r", "--rate-limit"},
            paramLabel = "SIZE",
            description = "The most to copy in a second.")
    private String rate = "0";

    @Option(
            names = {"-p", "--progress"},
            description = "Show progress in a pipe too.")
    private boolean showProgress;

    @CommandLine.Mixin
    private final Reading reading = new Reading();

    @CommandLine.Mixin
    final Tuning tuning = new Tuning();

    @CommandLine.Parameters(
            arity = "0..*",
            paramLabel = "INPUT OUTPUT",
            hideParamSyntax = true,
            description = "The images.")
    private List<String> images = List.of();

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        Optional<String> outputFormat = Optional.ofNullable(targetFormat);
        if (creation.settings().asksForHelp()) {
            creation.printHelp(workplace, outputFormat, out);
            return 0;
        }
        requireConsistent();
        reading.applyTo(workplace);
        try (Meter meter = new Meter("Converting", showProgress, quiet)) {
            Operand source = workplace.identify(images.getFirst(), format());
            Converter converter = new Converter(workplace, source, meter);
            if (snapshot != null) {
                converter.readSnapshot(SnapshotChoice.keyOf(snapshot, source, workplace));
            }
            if (compress) {
                converter.compress();
            }
            converter.leaveOutZerosFrom(Sizes.parse("-S", holeSize));
            converter.limitRate(Sizes.parse("-r", rate));
            if (existing) {
                converter.into(workplace.identify(images.getLast(), outputFormat), targetIsZero);
            } else {
                NewImage image = creation.describe(workplace, images.getLast(), outputFormat, false);
                converter.to(image);
            }
            meter.succeeded();
        }
        return 0;
    }

    private void requireConsistent() {
        if (images.size() != 2) {
            throw badUsage("expected one input and one output");
        } else if (existing && creation.areGiven()) {
            throw badUsage("-n keeps the image as it was made, so it takes no -B, -F or -o");
        } else if (compress && (existing || !rate.equals("0"))) {
            throw badUsage("-c cannot go with -n or -r");
        } else if (compress
                && !creation.settings().take("preallocation").orElse("off").equals("off")) {
            throw badUsage("-c cannot go with preallocation");
        } else if (targetIsZero && !existing) {
            throw badUsage("--target-is-zero needs -n");
        } else if (creation.settings().take("size").isPresent()) {
            throw badUsage("-o size: the output has the size of the input");
        }
    }
}
