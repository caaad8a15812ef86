package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.img.format.Amounts;
import io.tapdisk.internal.img.work.NewImage;
import io.tapdisk.internal.img.work.Workplace;
import io.tapdisk.internal.util.Sizes;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "create",
        description = "Makes an empty image, or a child of another. A file is replaced only on success.",
        footer = "  tapdisk-img create -f qcow2 -b base.vhd -F vhd child.qcow2")
final class CreateCommand extends Subcommand {
    @CommandLine.Mixin
    private final CreationOptions creation = new CreationOptions();

    @Option(
            names = {"-u", "--backing-unsafe"},
            description = "Do not look at the backing file.")
    private boolean unseenBacking;

    @CommandLine.Parameters(index = "0", arity = "0..1", paramLabel = "FILE", description = "The new image.")
    private @Nullable String target;

    @CommandLine.Parameters(
            index = "1",
            arity = "0..1",
            paramLabel = "SIZE",
            description = "Bytes, or k, M, G, T, P, E. A child has its parent's by default.")
    private @Nullable String sizeText;

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        if (creation.settings().asksForHelp()) {
            creation.printHelp(workplace, format(), out);
            return 0;
        } else if (target == null) {
            throw badUsage("expected the name of the new image");
        }
        Optional<String> set = creation.settings().take("size");
        if (set.isPresent() && sizeText != null) {
            throw badUsage("the size is given twice");
        }
        Optional<String> given = sizeText == null ? set : Optional.of(sizeText);
        NewImage image = creation.describe(workplace, target, format(), unseenBacking);
        long size = given.isPresent()
                ? Amounts.wholeSectors(Sizes.parse("the size", given.get()))
                : image.sizeOfBacking().orElseThrow(() -> badUsage("expected a size"));
        image.create(size);
        String backing = image.backing()
                .map(parent -> " backing_file=" + parent.name() + " backing_fmt="
                        + parent.format().name())
                .orElse("");
        say(
                out,
                "Formatting '" + image.target() + "', fmt=" + image.format().name() + " size=" + size + backing
                        + creation.settings());
        return 0;
    }
}
