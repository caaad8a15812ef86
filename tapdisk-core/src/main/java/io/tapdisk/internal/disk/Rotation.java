package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.image.ChildMaker;
import io.tapdisk.internal.util.Log;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;

/**
 * A live snapshot whose child takes the leaf's name. The leaf gets a second name, the disk goes by that, and a child of it
 * is moved over the first. So the first name always leads to the disk: to the leaf, or to an empty child of it.
 */
public final class Rotation {
    /** Calls {@link Disk#renameLeaf} on the disk's thread. */
    public interface Renamer {
        void renameLeaf(ImageName name) throws DiskException;
    }

    private final Disk disk;
    private final FileStorage storage;
    private final Renamer renamer;
    private final Path image;
    private final Path frozen;
    private final Path temporary;
    private final ImageName name;

    private Rotation(Disk disk, Path image, Path frozen, Renamer renamer) {
        this.disk = disk;
        this.image = image;
        this.frozen = frozen;
        this.renamer = renamer;
        storage = disk.environment().storage();
        temporary = FileStorage.temporaryBeside(image);
        // A disk that was opened through a symbolic link goes on being listed by that.
        name = storage.locate(Path.of(disk.name().location())).equals(Optional.of(image))
                ? disk.name()
                : new ImageName(disk.name().type(), image.toString());
    }

    /**
     * Blocks, as {@link Snapshot#prepare} does.
     *
     * @param image the leaf's file, with links resolved
     * @param frozen its future name, in the same folder: a free one, or one that an interrupted attempt has given it
     */
    public static Snapshot prepare(Disk disk, Path image, Path frozen, Renamer renamer) throws DiskException {
        Rotation rotation = new Rotation(disk, image, frozen, renamer);
        ChildMaker maker = rotation.requireFitDisk();
        rotation.requireFitNames();
        try {
            Layer child = rotation.putChildInPlace();
            return new Snapshot(disk.name(), maker, child, rotation::undo);
        } catch (DiskException e) {
            rotation.undo();
            throw e;
        }
    }

    private ChildMaker requireFitDisk() throws DiskException {
        if (disk.state() != Disk.State.RUNNING) {
            throw new DiskException(Errno.EAGAIN, image + ": its disk is paused");
        } else if (disk.isReadOnly()) {
            throw new DiskException(Errno.EROFS, image + ": its disk is read-only, and so is not changing");
        } else if (disk.layers().size() >= Chain.MAX_DEPTH) {
            throw Chain.tooDeep(name);
        }
        if (disk.environment().drivers().find(name) instanceof ChildMaker maker
                && maker.canHaveParentOfType(name.type())) {
            return maker;
        }
        throw new DiskException(
                Errno.EOPNOTSUPP,
                image + ": an image of type " + name.type() + " cannot have a parent, so no child can take its place");
    }

    private void requireFitNames() throws DiskException {
        try (ImageFile file = storage.open(image, Access.INSPECT)) {
            if (file.isBlockDevice()) {
                throw new DiskException(Errno.EOPNOTSUPP, image + ": a block device cannot be given another name");
            } else if (!AlignedFile.identityOf(file).equals(disk.leafIdentity())) {
                throw new DiskException(Errno.EINVAL, image + ": is not the file that the disk is writing to");
            }
        }
        Path folder = Objects.requireNonNull(image.getParent());
        if (!storage.locate(image).equals(Optional.of(image))
                || frozen.equals(image)
                || !folder.equals(frozen.getParent())) {
            throw new DiskException(Errno.EINVAL, frozen + ": must be another name in the real folder of " + image);
        }
        if (storage.locate(frozen).isPresent()
                && !(storage.isSameFile(frozen, image) && storage.locate(frozen).equals(Optional.of(frozen)))) {
            throw DiskException.of(Errno.EEXIST, frozen.toString());
        }
        // A qcow's relative backing file is sought beside the link first, and the frozen name has no such link.
        Path linkFolder = Objects.requireNonNull(Path.of(name.location()).getParent());
        if (!storage.locate(linkFolder).equals(storage.locate(folder))
                && disk.layers().size() > 1
                && Path.of(disk.layers().get(1).name().location()).startsWith(linkFolder)) {
            throw new DiskException(
                    Errno.EINVAL,
                    name.location() + ": is a link to another folder, from where its parent may not be found");
        }
    }

    private Layer putChildInPlace() throws DiskException {
        storage.addName(image, frozen);
        // Recovery reopens the leaf by its name, so that changes before the old one is taken.
        renamer.renameLeaf(new ImageName(name.type(), frozen.toString()));
        Snapshot.createChild(disk, temporary, 0);
        storage.moveOver(temporary, image);
        return Layer.openLeaf(name, disk.access(), disk.environment());
    }

    /** The same steps backwards. Wherever they stop, both names still lead to all of the disk. */
    private void undo() {
        try {
            storage.remove(temporary);
            if (storage.isSameFile(frozen, Path.of(disk.name().location()))) {
                if (!storage.isSameFile(frozen, image)) {
                    storage.addName(frozen, temporary);
                    storage.moveOver(temporary, image);
                }
                renamer.renameLeaf(name);
                storage.remove(frozen);
            }
        } catch (DiskException e) {
            storage.remove(temporary);
            Log.warn(e.getMessage() + "; the disk goes on as " + disk.name());
        }
    }
}
