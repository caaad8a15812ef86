package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.vhd.edit.Milestone;
import io.tapdisk.internal.vhd.edit.Reparent;
import io.tapdisk.internal.vhd.edit.Settings;
import io.tapdisk.internal.vhd.format.Ancestry;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "modify",
        description = "Empties an image, moves its footer or changes its parent, in that order.",
        exitCodeOnUsageHelp = Errno.EINVAL,
        footer = "  vhd-util modify -n leaf.vhd -p base.vhd")
final class ModifyCommand implements Callable<Integer> {
    @CommandLine.Mixin
    private final Editor editor = new Editor();

    @CommandLine.Mixin
    private final Reach reach = new Reach();

    @Option(names = "-z", description = "Drop all blocks, and so all data that the image itself holds.")
    private boolean empty;

    @Option(
            names = "-s",
            paramLabel = "BYTES",
            description = "Write a footer where a file or volume of this size ends.")
    private @Nullable Long physicalSize;

    @Option(
            names = "-p",
            paramLabel = "PARENT",
            description = "The new parent. Its content is not compared with the old one's.")
    private @Nullable Path parent;

    @Option(names = "-m", description = "The new parent is raw, not a VHD.")
    private boolean rawParent;

    @Override
    public Integer call() throws DiskException {
        return editor.edit(LinuxStorage.blocking(), vhd -> {
            Path newParent = parent;
            if (newParent == null) {
                emptyAndResize(vhd);
                return;
            }
            // A wrong parent is found before -z drops anything.
            String failure = "failed to set parent to '" + newParent + "'";
            Storage storage = reach.from(newParent);
            try (ImageFile file = editor.get(failure, () -> lockParent(vhd, newParent, storage))) {
                ParentLink link = editor.get(failure, () -> linkTo(file, storage));
                emptyAndResize(vhd);
                FailPoints.pass(Milestone.REPARENT_BEGIN);
                editor.run(failure, () -> Reparent.to(vhd, link, FailPoints::pass));
                FailPoints.pass(Milestone.REPARENT_END);
            }
        });
    }

    private void emptyAndResize(VhdFile vhd) throws DiskException {
        if (empty) {
            editor.run("failed to zero VHD", () -> Settings.dropAllBlocks(vhd));
        }
        Long bytes = physicalSize;
        if (bytes != null) {
            editor.run("failed to set physical size to " + bytes, () -> Settings.setPhysicalSize(vhd, bytes));
        }
    }

    /** The lock refuses a parent that is being written. */
    private ImageFile lockParent(VhdFile child, Path newParent, Storage storage) throws DiskException {
        Reparent.requireChild(child);
        List<Path> chain = rawParent ? List.of(newParent) : Ancestry.reachableFrom(newParent, storage);
        if (chain.stream().anyMatch(ancestor -> FileStatus.isSameFile(ancestor, child.path()))) {
            throw new DiskException(
                    Errno.EINVAL, child.path() + ": would be its own ancestor as a child of " + newParent);
        }
        if (!rawParent) {
            reach.requireChainOf(newParent);
        }
        AwaitingDisks.requireFitForParent(newParent);
        return storage.open(newParent, Access.READ);
    }

    private ParentLink linkTo(ImageFile file, Storage storage) throws DiskException {
        if (rawParent) {
            return ParentLink.toRaw(file.path(), editor.image(), storage);
        }
        VhdFile vhd = VhdFile.read(file);
        vhd.requireSound(Access.READ);
        return ParentLink.toVhd(vhd, editor.image(), storage);
    }
}
