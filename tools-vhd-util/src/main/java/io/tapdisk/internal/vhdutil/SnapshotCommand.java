package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.vhd.format.NewVhd;
import io.tapdisk.internal.vhd.format.ParentLink;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Option;

@CommandLine.Command(
        name = "snapshot",
        description =
                "Creates a child that starts with its parent's content. The parent must not be written afterwards.",
        footer = "  vhd-util snapshot -n child.vhd -p base.vhd")
final class SnapshotCommand implements Callable<Integer> {
    private final Storage storage = LinuxStorage.blocking();

    @CommandLine.Spec
    private CommandLine.Model.CommandSpec spec;

    @Option(names = "-n", required = true, paramLabel = "CHILD", description = "The new image.")
    private Path child = Path.of("");

    @Option(names = "-p", required = true, paramLabel = "PARENT", description = "The image to take the snapshot of.")
    private Path parent = Path.of("");

    @Option(names = "-m", description = "The parent is raw, not a VHD.")
    private boolean rawParent;

    @Option(names = "-e", description = "Link to the parent even if it is an empty snapshot, not to its own parent.")
    private boolean linkToEmpty;

    @Option(
            names = "-l",
            paramLabel = "DEPTH",
            description = "Fail with status 28 if the chain would be deeper than this.")
    private int depthLimit;

    @Option(names = "-S", paramLabel = "MB", description = "Leave room in the metadata for growing to this size.")
    private long capacityMebibytes;

    /** The image that the child links to. */
    private record Target(Path path, ParentLink link, boolean isRaw) {}

    @Override
    public Integer call() throws DiskException {
        // The lock refuses a parent that is being written, and keeps it from being attached meanwhile.
        try (ImageFile file = storage.open(parent, Access.READ)) {
            if (rawParent) {
                requireNotAmong(List.of(parent));
                create(Memory.alignUp(file.size(), Image.SECTOR_BYTES), rawTarget(parent), Optional.empty());
                return 0;
            }
            VhdFile vhd = readParent(file);
            requireNotAmong(Ancestry.of(parent, storage));
            Target target = targetFor(vhd);
            int depth = target.isRaw() ? 0 : Ancestry.of(target.path(), storage).size();
            if (depthLimit > 0 && depth >= depthLimit) {
                spec.commandLine()
                        .getOut()
                        .println("snapshot depth exceeded: current depth: " + depth + ", limit: " + depthLimit);
                return Errno.ENOSPC;
            }
            create(vhd.footer().currentSize(), target, vhd.keyHash());
            return 0;
        }
    }

    private static VhdFile readParent(ImageFile file) throws DiskException {
        VhdFile vhd = VhdFile.read(file);
        vhd.requireSound(Access.READ);
        return vhd;
    }

    private void requireNotAmong(List<Path> chain) throws DiskException {
        if (chain.stream().anyMatch(ancestor -> FileStatus.isSameFile(ancestor, child))) {
            throw new DiskException(Errno.EINVAL, child + ": the child would overwrite its own parent or an ancestor");
        }
    }

    /** An empty snapshot adds nothing but depth, so it is passed over. */
    private Target targetFor(VhdFile vhd) throws DiskException {
        if (linkToEmpty || !vhd.footer().isDifferencing() || vhd.allocatedBlocks() > 0) {
            return new Target(vhd.path(), ParentLink.toVhd(vhd, child, storage), false);
        }
        Parents parents = new Parents(vhd, storage);
        Path next = parents.verified();
        try (ImageFile file = storage.open(next, Access.READ)) {
            return parents.isRaw() ? rawTarget(next) : targetFor(readParent(file));
        }
    }

    private Target rawTarget(Path path) {
        return new Target(path, ParentLink.toRaw(path, child, storage), true);
    }

    private void create(long size, Target target, Optional<byte[]> keyHash) throws DiskException {
        if (size > NewVhd.MAX_BYTES) {
            throw new DiskException(
                    Errno.EFBIG, parent + ": has " + size + " bytes, and a VHD at most " + NewVhd.MAX_BYTES);
        }
        long capacity = Sizes.parse("-S", capacityMebibytes, child);
        if (capacity != 0 && capacity < size) {
            throw new DiskException(
                    Errno.EINVAL, child + ": -S " + capacityMebibytes + " is less than the size of " + parent);
        }
        storage.create(
                child,
                new NewVhd(size, Math.max(size, capacity), NewVhd.BLOCK_BYTES, Optional.of(target.link()), keyHash));
    }
}
