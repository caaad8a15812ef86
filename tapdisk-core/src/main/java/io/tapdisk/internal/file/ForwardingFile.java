package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.internal.io.Operation;
import java.nio.file.Path;
import java.util.Optional;

/** A layer over another file, which changes only how its operations are carried out. */
public abstract class ForwardingFile implements RawFile {
    protected final RawFile file;

    protected ForwardingFile(RawFile file) {
        this.file = file;
    }

    @Override
    public long execute(Operation operation) {
        return file.execute(operation);
    }

    @Override
    public Path path() {
        return file.path();
    }

    @Override
    public Path realPath() {
        return file.realPath();
    }

    @Override
    public String identity() {
        return file.identity();
    }

    @Override
    public long initialSize() {
        return file.initialSize();
    }

    @Override
    public long deviceSize() {
        return file.deviceSize();
    }

    @Override
    public int alignment() {
        return file.alignment();
    }

    @Override
    public boolean isBlockDevice() {
        return file.isBlockDevice();
    }

    @Override
    public void admitReaders() {
        file.admitReaders();
    }

    @Override
    public void admitWrites() throws DiskException {
        file.admitWrites();
    }

    @Override
    public Optional<String> changeStamp() {
        return file.changeStamp();
    }

    @Override
    public void close() {
        file.close();
    }
}
