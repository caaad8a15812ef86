package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;

/** Storage that asks before it opens a file. */
public final class GatedStorage extends FileStorage {
    public interface Gate {
        /** Returns how the file is to be opened after all, or refuses it. */
        Access admit(Path path, Access wanted) throws DiskException;
    }

    private final FileStorage storage;
    private final Gate gate;

    public GatedStorage(FileStorage storage, Gate gate) {
        this.storage = storage;
        this.gate = gate;
    }

    @Override
    public ImageFile open(Path path, Access access) throws DiskException {
        return storage.open(path, gate.admit(path, access));
    }

    @Override
    public void create(Path path, Content content) throws DiskException {
        storage.create(path, content);
    }

    @Override
    public Optional<Path> locate(Path path) {
        return storage.locate(path);
    }

    @Override
    public void remove(Path path) {
        storage.remove(path);
    }

    @Override
    protected ImageFile createTemporary(Path temporary, Path target, Path shownAs) throws DiskException {
        return storage.createTemporary(temporary, target, shownAs);
    }

    @Override
    protected void rename(Path from, Path to) throws IOException {
        storage.rename(from, to);
    }

    @Override
    protected void link(Path file, Path name) throws IOException {
        storage.link(file, name);
    }

    @Override
    protected void syncFolder(Path folder) throws DiskException {
        storage.syncFolder(folder);
    }
}
