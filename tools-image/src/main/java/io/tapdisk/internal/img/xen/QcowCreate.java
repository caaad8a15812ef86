package io.tapdisk.internal.img.xen;

import io.tapdisk.DiskException;
import io.tapdisk.internal.cli.Cli;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.img.format.Settings;
import io.tapdisk.internal.img.work.Lineage;
import io.tapdisk.internal.img.work.NewImage;
import io.tapdisk.internal.img.work.Operand;
import io.tapdisk.internal.img.work.Workplace;
import io.tapdisk.internal.util.Sizes;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "qcow-create",
        description = "Makes an empty qcow image of version 1, or a child of a raw or qcow image.",
        footer = "  qcow-create 0 child.qcow base.raw")
public final class QcowCreate extends QcowCommand {
    @Option(names = "-r", description = "Reserve the space of the whole disk.")
    private boolean reserved;

    @CommandLine.Parameters(
            index = "0",
            paramLabel = "MB",
            description = "The size in MiB. A child has its parent's instead.")
    private String mebibytes = "";

    @CommandLine.Parameters(index = "1", paramLabel = "FILE", description = "The new image.")
    private Path target = Path.of("");

    @CommandLine.Parameters(
            index = "2",
            arity = "0..1",
            paramLabel = "BACKING",
            description = "The parent. TYPE:PATH says whether it is raw or qcow.")
    private @Nullable String backing;

    public static void main(String[] args) {
        System.exit(Cli.run(new QcowCreate(), args));
    }

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        if (!mebibytes.matches("[0-9]+")) {
            throw badUsage("'" + mebibytes + "' is not a number of MiB");
        }
        Settings settings = Settings.parse(reserved ? List.of("preallocation=falloc") : List.of());
        NewImage image = new NewImage(workplace, target, Formats.QCOW, settings);
        if (backing != null) {
            Operand parent = workplace.identify(backing, Optional.empty());
            parent.requireUsable();
            Lineage.of(parent, workplace).requireWhole();
            // Xen would count a relative name from its own working folder.
            Path absolute = LinuxStorage.blocking().locate(parent.path()).orElse(parent.path());
            image.backWith(absolute.toString(), Optional.of(parent.name().type()), false);
        }
        image.create(image.sizeOfBacking().orElse(Sizes.parse("the size", mebibytes + "M")));
        return 0;
    }
}
