package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.image.ImageEditor;
import io.tapdisk.internal.sys.FileStatus;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import java.util.stream.IntStream;

/**
 * Which layers to merge, by their depth: {@code top} and those after it go into {@code base}.
 *
 * @param relinks whether the merged layers then leave the chain; otherwise nothing but the base changes
 */
public record MergePlan(int top, int base, boolean relinks, Pace pace) {
    /** Without a top it is the leaf, and without a base the last ancestor. */
    public static MergePlan of(Disk disk, Optional<Path> top, Optional<Path> base, boolean relinks, Pace pace)
            throws DiskException {
        if (disk.state() != Disk.State.RUNNING) {
            throw new DiskException(Errno.EINVAL, disk.name() + ": cannot merge while the disk is paused");
        }
        int first = top.isPresent() ? depthOf(top.get(), disk) : 0;
        int last = base.isPresent() ? depthOf(base.get(), disk) : disk.layers().size() - 1;
        String name = disk.layers().get(first).name().location();
        if (last == first && base.isPresent()) {
            throw new DiskException(
                    Errno.EINVAL, name + ": is both the top and the base, so there is nothing to merge");
        }
        if (last <= first) {
            throw new DiskException(
                    Errno.EINVAL,
                    base.isPresent()
                            ? base.get() + ": is not an ancestor of " + name
                            : name + ": has no parent to merge into");
        }
        return new MergePlan(first, last, relinks, pace);
    }

    private static int depthOf(Path image, Disk disk) throws DiskException {
        for (int depth = 0; depth < disk.layers().size(); depth++) {
            if (FileStatus.isSameFile(
                    image, Path.of(disk.layers().get(depth).name().location()))) {
                return depth;
            }
        }
        throw new DiskException(
                Files.exists(image) ? Errno.EINVAL : Errno.ENOENT,
                image + ": is not in the chain of " + disk.name().location());
    }

    boolean includesRunningLeaf(Disk disk) {
        return top == 0 && !disk.isReadOnly();
    }

    /** Refuses, before anything has changed, what could not be finished. */
    void requirePossible(Disk disk, Chain chain) throws DiskException {
        if (relinks && disk.isReadOnly()) {
            throw new DiskException(
                    Errno.EROFS, disk.name() + ": the disk is read-only, so its chain cannot be shortened");
        }
        if (!relinks && includesRunningLeaf(disk)) {
            throw new DiskException(
                    Errno.EBUSY,
                    disk.name().location() + ": in use: a disk is writing to it; tap-ctl commit merges a running leaf");
        }
        chain.layer(base).editor();
        if (chain.image(top).size() > chain.image(base).size()) {
            NetworkLayers.requireGrowable(chain, base);
        }
        if (relinks) {
            chain.layer(Math.max(0, top - 1)).editor();
        }
        for (int depth = 1; depth <= base && includesRunningLeaf(disk); depth++) {
            if (chain.image(depth).size() > chain.size()) {
                throw new DiskException(
                        Errno.EMEDIUMTYPE,
                        chain.layer(depth).name().location() + ": has "
                                + chain.image(depth).size() + " bytes, more than the disk's " + chain.size()
                                + ", so the disk could not move on to the base");
            }
        }
        Drivers drivers = disk.environment().drivers();
        for (int depth = top; depth < base; depth++) {
            Optional<ImageEditor> editor = chain.layer(depth).editorIfAny();
            if (editor.isPresent()) {
                editor.get().requireMergeable(chain.layer(depth).file());
            }
        }
        if (drivers.leavesKeyUnused(chain.image(base))
                && IntStream.range(top, base).anyMatch(depth -> !drivers.leavesKeyUnused(chain.image(depth)))) {
            throw new DiskException(
                    Errno.ENOKEY,
                    chain.layer(base).name().location()
                            + ": is not encrypted, so merging would store the data in the clear");
        }
        chain.requireNamesIntact();
    }
}
