package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.file.NetworkNames;
import io.tapdisk.internal.image.ChildMaker;
import java.nio.file.Path;
import java.util.Set;
import java.util.stream.Stream;

/**
 * A new child of a disk's leaf. It is made and opened while the disk still runs, since an empty child is true to its
 * parent whatever that holds. So the clients wait only for {@link Disk#moveOnTo}.
 */
public final class Snapshot {
    private final ImageName parent;
    private final ChildMaker maker;
    private final Layer child;
    private final Runnable undo;

    Snapshot(ImageName parent, ChildMaker maker, Layer child, Runnable undo) {
        this.undo = undo;
        this.parent = parent;
        this.maker = maker;
        this.child = child;
    }

    /** Blocks, so it is not for the disk's thread. Nothing else may pause, resume or close the disk meanwhile. */
    public static Snapshot prepare(Disk disk, Path child, long capacity) throws DiskException {
        Environment environment = disk.environment();
        Driver driver = environment.drivers().forChildOf(disk.name());
        createChild(disk, child, capacity);
        ImageName name = environment.drivers().absolute(new ImageName(driver.type(), child.toString()));
        Runnable undo = () -> environment.storage().remove(child);
        try {
            return new Snapshot(
                    disk.name(), (ChildMaker) driver, Layer.openLeaf(name, disk.access(), environment), undo);
        } catch (DiskException e) {
            undo.run();
            throw e;
        }
    }

    static void createChild(Disk disk, Path child, long capacity) throws DiskException {
        Environment environment = disk.environment();
        ImageName parent = disk.name();
        Driver driver = environment.drivers().forChildOf(parent);
        ChildMaker maker = (ChildMaker) driver;
        if (disk.layers().size() >= Chain.MAX_DEPTH) {
            throw Chain.tooDeep(new ImageName(driver.type(), child.toString()));
        }
        if (NetworkNames.isNetwork(parent)) {
            NetworkLayers.createChild(disk, maker, child, capacity);
            return;
        }
        boolean paused = disk.state() == Disk.State.PAUSED;
        // The leaf is about to be a parent, and so is no longer exempt from confinement.
        Storage reach = environment.confined(environment.storage(), Set.of());
        // A paused disk has given up its lock, and must not take a snapshot of what another is writing.
        try (ImageFile file = reach.open(Path.of(parent.location()), paused ? Access.READ : Access.INSPECT)) {
            if (!paused && !AlignedFile.identityOf(file).equals(disk.leafIdentity())) {
                throw new DiskException(
                        Errno.EINVAL,
                        parent.location()
                                + ": is no longer the file that the disk has open, so a child would get the wrong parent");
            }
            // The guest's data goes there next, and must be no easier to read than before.
            FileStorage storage = environment.storage() instanceof LinuxStorage real
                    ? real.modelledOn(file.path())
                    : environment.storage();
            maker.createChild(child, parent, disk.size(), capacity, environment.confined(storage, Set.of()));
        }
    }

    public ImageName name() {
        return child.name();
    }

    Layer layer() {
        return child;
    }

    /** The disk has been drained and flushed. */
    void putOnTopOf(Disk disk) throws DiskException {
        Chain chain = disk.path().chain();
        chain.image(0).freeze();
        if (!disk.isReadOnly()) {
            maker.parentFrozen(child.files().getFirst(), parent);
        }
        disk.record(
                name(),
                false,
                Stream.concat(child.identities(), disk.identities().stream()).toList());
        chain.push(child);
    }

    /** Takes back a snapshot that the disk did not move on to, and whose parent will therefore change. */
    public void abandon() {
        child.release();
        undo.run();
    }
}
