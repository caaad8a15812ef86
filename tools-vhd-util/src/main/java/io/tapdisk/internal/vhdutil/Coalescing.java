package io.tapdisk.internal.vhdutil;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.control.AwaitingDisks;
import io.tapdisk.internal.control.CommitRequest;
import io.tapdisk.internal.control.RunningDisk;
import io.tapdisk.internal.disk.Conditions;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.Merge;
import io.tapdisk.internal.disk.MergePlan;
import io.tapdisk.internal.disk.Pace;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.file.Confinement;
import io.tapdisk.internal.sys.FileStatus;
import io.tapdisk.internal.util.Progress;
import io.tapdisk.internal.vhd.VhdDriver;
import io.tapdisk.internal.vhd.format.Ancestry;
import io.tapdisk.internal.vhd.format.Parents;
import io.tapdisk.internal.vhd.format.VhdFile;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/** Runs the merge job on a chain: here, or in the daemon of a disk that has the chain open. */
final class Coalescing {
    private final Path child;
    private final Storage storage;
    private final Optional<Confinement> confinement;
    /** From the child to the base. */
    private final List<Path> layers;

    Coalescing(Path child, Optional<Path> ancestor, Reach reach) throws DiskException {
        this.child = child;
        storage = reach.from(child);
        confinement = reach.confinement();
        List<Path> chain = Ancestry.of(child, storage);
        int base = IntStream.range(1, chain.size())
                .filter(depth -> ancestor.isEmpty() || FileStatus.isSameFile(ancestor.get(), chain.get(depth)))
                .findFirst()
                .orElseThrow(() ->
                        new DiskException(Errno.EINVAL, ancestor.orElse(child) + ": is not an ancestor of " + child));
        layers = chain.subList(0, base + 1);
    }

    CommitRequest.Outcome run(Progress progress) throws DiskException {
        requireOneKey();
        AwaitingDisks.requireWritable(layers.getLast());
        RunningDisk.requireNoPausedSibling(child, layers.getLast());
        try {
            return runHere(progress);
        } catch (DiskException e) {
            // XenServer's storage manager merges beneath a running disk.
            Optional<RunningDisk> user = e.errno() == Errno.EBUSY ? RunningDisk.using(child) : Optional.empty();
            return new CommitRequest(Optional.of(child.toAbsolutePath()), Optional.of(layers.getLast()), false, 0)
                    .runOn(user.orElseThrow(() -> e), progress);
        }
    }

    private CommitRequest.Outcome runHere(Progress progress) throws DiskException {

        ImageName name = new ImageName("vhd", child.toString());
        DiskThread thread = DiskThread.open(
                Drivers.installed().with(VhdDriver.ofCiphertext()),
                Optional.empty(),
                new Conditions(Duration.ZERO, confinement),
                environment -> Disk.open(name, true, environment));
        try {
            Merge merge = thread.startMerge(
                    MergePlan.of(thread.disk(), Optional.empty(), Optional.of(layers.getLast()), false, Pace.FULL));
            Steps.watch(
                    merge.result(),
                    () -> progress.reached(merge.status().done(), merge.status().total()));
            return CommitRequest.Outcome.of(merge);
        } finally {
            thread.close();
        }
    }

    /** Ciphertext is copied as it is. So the key must be the same, and there must be no zeros to make up. */
    private void requireOneKey() throws DiskException {
        List<VhdFile> images = new ArrayList<>();
        for (Path layer : layers) {
            if (images.isEmpty() || !new Parents(images.getLast(), storage).isRaw()) {
                try (ImageFile file = storage.open(layer, Access.INSPECT)) {
                    images.add(VhdFile.read(file));
                }
            }
        }
        Optional<ByteBuffer> key = images.getFirst().keyHash().map(ByteBuffer::wrap);
        for (int depth = 1; depth < layers.size(); depth++) {
            if (!key.equals(
                    depth < images.size() ? images.get(depth).keyHash().map(ByteBuffer::wrap) : Optional.empty())) {
                throw new DiskException(Errno.ENOKEY, layers.get(depth) + ": is not encrypted as " + child + " is");
            }
        }
        long sizeOfBase = images.getLast().footer().currentSize();
        if (key.isPresent()
                && images.stream().skip(1).anyMatch(image -> image.footer().currentSize() < sizeOfBase)) {
            throw new DiskException(
                    Errno.ENOKEY,
                    layers.getLast() + ": is larger than a layer above it; tap-ctl commit merges them, given the key");
        }
    }
}
