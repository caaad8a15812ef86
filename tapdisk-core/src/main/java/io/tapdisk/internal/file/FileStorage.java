package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.sys.FileStatus;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;

/** The order in which a file is made, which the crash simulator runs too, over steps that the host or the simulator supplies. */
public abstract class FileStorage implements Storage {
    /** Makes and opens a new file, which is to become {@code target}. */
    protected abstract ImageFile createTemporary(Path temporary, Path target, Path shownAs) throws DiskException;

    protected abstract void rename(Path from, Path to) throws IOException;

    /** Gives a file a second name, which must be free. */
    protected abstract void link(Path file, Path name) throws IOException;

    protected abstract void syncFolder(Path folder) throws DiskException;

    /** Removes a regular file, if it can. */
    public abstract void remove(Path path);

    @Override
    public void create(Path path, Content content) throws DiskException {
        Optional<Path> existing = locate(path);
        if (existing.isEmpty()) {
            writeAndRename(path, path.toAbsolutePath(), content, true);
            return;
        }
        try (ImageFile old = open(path, Access.WRITE)) {
            if (old.isBlockDevice()) {
                content.writeTo(old);
                old.syncNow();
            } else {
                writeAndRename(path, existing.get(), content, false);
            }
        }
    }

    /** Comes before {@link #create} of a name that no user has chosen. A link there would have some other file replaced. */
    public static void requireNoLink(Path path) throws DiskException {
        if (Files.isSymbolicLink(path)) {
            throw new DiskException(Errno.EEXIST, path + ": is a link; remove it");
        }
    }

    /** The content is durable before the name is, so a crash leaves the old file or the whole new one. */
    private void writeAndRename(Path shownAs, Path target, Content content, boolean isNew) throws DiskException {
        Path temporary = temporaryBeside(target);
        Path leftover = temporary;
        try (ImageFile file = createTemporary(temporary, target, shownAs)) {
            content.writeTo(file);
            file.syncNow();
            rename(temporary, target);
            leftover = isNew ? target : temporary;
            syncFolder(Objects.requireNonNull(target.getParent()));
        } catch (IOException e) {
            remove(leftover);
            throw e instanceof DiskException named ? named : DiskException.of(e, shownAs + ": cannot create");
        }
    }

    public static Path temporaryBeside(Path target) {
        return target.resolveSibling(".tapdisk-" + UUID.randomUUID() + ".tmp");
    }

    /** Durably gives a file a second name, unless it has that one already. A failure may leave the name. */
    public void addName(Path file, Path name) throws DiskException {
        try {
            if (!isSameFile(file, name)) {
                link(file, name);
            }
        } catch (IOException e) {
            throw DiskException.of(e, name + ": cannot make a hard link to " + file);
        }
        syncFolder(Objects.requireNonNull(name.getParent()));
    }

    /** Durably moves a file over another in its folder, even one that is in use. A failure may leave either. */
    public void moveOver(Path file, Path target) throws DiskException {
        try {
            rename(file, target);
        } catch (IOException e) {
            throw DiskException.of(e, target + ": cannot replace");
        }
        syncFolder(Objects.requireNonNull(target.getParent()));
    }

    /** Durably removes a regular file, if there is one. */
    public void removeDurably(Path file) throws DiskException {
        remove(file);
        if (locate(file).isPresent()) {
            throw new DiskException(Errno.EIO, file + ": cannot remove");
        }
        syncFolder(Objects.requireNonNull(file.getParent()));
    }

    /** Returns true if both paths exist and lead to one file. */
    public boolean isSameFile(Path one, Path other) {
        return FileStatus.isSameFile(one, other);
    }
}
