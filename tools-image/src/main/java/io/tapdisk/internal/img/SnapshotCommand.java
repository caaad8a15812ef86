package io.tapdisk.internal.img;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.cli.Output;
import io.tapdisk.internal.img.format.Formats;
import io.tapdisk.internal.img.work.Lineage;
import io.tapdisk.internal.img.work.Operand;
import io.tapdisk.internal.img.work.Workplace;
import io.tapdisk.internal.qcow.edit.Snapshots;
import java.time.Instant;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "snapshot",
        description = "Lists, creates, applies or deletes the internal snapshots of a qcow2 image.",
        footer = "  tapdisk-img snapshot -c before-upgrade disk.qcow2")
final class SnapshotCommand extends Subcommand {
    @Option(
            names = {"-l", "--list"},
            description = "List them, which is the default.")
    private boolean list;

    @Option(
            names = {"-c", "--create"},
            paramLabel = "NAME",
            description = "Keep the disk's present content under this name.")
    private @Nullable String created;

    @Option(
            names = {"-a", "--apply"},
            paramLabel = "NAME",
            description = "Go back to the one with this name or id. The present content is lost.")
    private @Nullable String applied;

    @Option(
            names = {"-d", "--delete"},
            paramLabel = "NAME",
            description = "Delete the one with this name or id.")
    private @Nullable String deleted;

    @Option(
            names = {"-U", "--force-share"},
            hidden = true)
    boolean share;

    @CommandLine.Parameters(paramLabel = "FILE", description = "The image.")
    private String name = "";

    @Override
    protected int run(Workplace workplace, Output out) throws DiskException {
        long changes =
                Stream.of(created, applied, deleted).filter(Objects::nonNull).count();
        if (changes > (list ? 0 : 1)) {
            throw badUsage("give only one of -l, -c, -a and -d");
        }
        Operand image = workplace.identify(name, format());
        if (changes == 0) {
            out.lines(SnapshotTable.lines(Lineage.of(image, workplace).leaf().snapshots()));
            return 0;
        }
        if (image.format().filter(Formats::isQcow).isEmpty()) {
            throw new DiskException(
                    Errno.EOPNOTSUPP,
                    name + ": only qcow2 has internal snapshots; create -b makes a child of any image");
        }
        try (ImageFile file = workplace.openFile(image, Access.WRITE)) {
            if (created != null) {
                Snapshots.create(file, created, Instant.now());
            } else if (applied != null) {
                Snapshots.apply(file, applied);
            } else if (deleted != null) {
                Snapshots.delete(file, deleted);
            }
        }
        return 0;
    }
}
