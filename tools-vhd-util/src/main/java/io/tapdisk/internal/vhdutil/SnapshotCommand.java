package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.Description;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.control.SnapshotRequest;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.vhd.format.Ancestry;
import io.tapdisk.internal.vhd.format.Children;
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
                "Creates a child that starts with its parent's content. A disk that is running on the parent is moved on to the child. The parent must not be written afterwards.",
        footer = "  vhd-util snapshot -n child.vhd -p base.vhd")
final class SnapshotCommand implements Callable<Integer> {
    private Storage storage = LinuxStorage.blocking();

    @CommandLine.Mixin
    private final Reach reach = new Reach();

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
        storage = reach.from(parent);
        if (!rawParent) {
            reach.requireChainOf(parent);
        }
        AwaitingDisks.requireFitForParent(parent);
        AwaitingDisks.requireWritable(child);
        ImageFile locked;
        try {
            // The lock refuses a parent that is being written, and keeps it from being attached meanwhile.
            locked = storage.open(parent, Access.READ);
        } catch (DiskException e) {
            Optional<RunningDisk> writer = e.errno() == Errno.EBUSY ? RunningDisk.runningOn(parent) : Optional.empty();
            return snapshotLive(writer.orElseThrow(() -> e));
        }
        try (locked) {
            return snapshotOffline(locked);
        }
    }

    private int snapshotOffline(ImageFile file) throws DiskException {
        if (rawParent) {
            Children.requireNotAmong(child, List.of(parent));
            create(Memory.alignUp(file.size(), Image.SECTOR_BYTES), rawTarget(parent), Optional.empty());
            return 0;
        }
        VhdFile vhd = readParent(file);
        Children.requireNotAmong(child, Ancestry.of(parent, storage));
        Target target = targetFor(vhd);
        if (!target.isRaw() && isTooDeep(target.path())) {
            return Errno.ENOSPC;
        }
        create(vhd.footer().currentSize(), target, vhd.keyHash());
        return 0;
    }

    /** An empty leaf is not passed over here, since it may be written to at any moment. */
    private int snapshotLive(RunningDisk disk) throws DiskException {
        String running = disk.describe().map(Description::image).orElse("");
        if (!running.startsWith(rawParent ? "aio:" : "vhd:")) {
            throw new DiskException(
                    Errno.EINVAL,
                    parent + ": is running as " + running + "; -m is for a raw parent, and only for that");
        }
        if (!rawParent && isTooDeep(parent)) {
            return Errno.ENOSPC;
        }
        disk.snapshot(new SnapshotRequest(
                LinuxStorage.absolute(child.toString()),
                capacity(),
                Optional.of(LinuxStorage.absolute(parent.toString()))));
        return 0;
    }

    private boolean isTooDeep(Path target) throws DiskException {
        int depth = Ancestry.of(target, storage).size();
        if (depthLimit <= 0 || depth < depthLimit) {
            return false;
        }
        spec.commandLine()
                .getOut()
                .println("snapshot depth exceeded: current depth: " + depth + ", limit: " + depthLimit);
        return true;
    }

    private long capacity() throws DiskException {
        return Mebibytes.toBytes("-S", capacityMebibytes, child);
    }

    private static VhdFile readParent(ImageFile file) throws DiskException {
        VhdFile vhd = VhdFile.read(file);
        vhd.requireSound(Access.READ);
        return vhd;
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
        storage.create(child, NewVhd.child(parent, size, capacity(), target.link(), keyHash));
    }
}
