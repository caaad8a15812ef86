package io.tapdisk.testing;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.file.MappedFile;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.function.IntSupplier;

/** A {@link Medium} in a shared mapping. The host may write a changed sector back at any time, and need not before a sync. */
public final class SimulatedMapping implements MappedFile {
    private static final int SECTOR = 512;

    private final SimulatedStorage storage;
    private final Path path;
    private final Medium medium;
    private byte[] mapped = new byte[0];
    private IntSupplier beforeEachCall = () -> 0;

    public SimulatedMapping(SimulatedStorage storage, String path) {
        this.storage = storage;
        this.path = Path.of(path);
        medium = storage.medium(path);
    }

    /** The function runs before each sync and each change of length, and returns an errno to fail it with, or zero. */
    public void beforeEachCall(IntSupplier function) {
        beforeEachCall = function;
    }

    /** Hands the stores so far to the medium's cache, where a kill keeps them and a power cut may. */
    public void writeBack() {
        for (int start = 0; start < mapped.length; start += SECTOR) {
            byte[] sector = Arrays.copyOfRange(mapped, start, Math.min(mapped.length, start + SECTOR));
            if (!Arrays.equals(sector, read(start, sector.length))) {
                medium.write(start, sector);
            }
        }
    }

    @Override
    public Path path() {
        return path;
    }

    @Override
    public String identity() {
        return path.toString();
    }

    @Override
    public boolean isBlockDevice() {
        return medium.isBlockDevice();
    }

    @Override
    public long length() {
        return medium.content().size();
    }

    @Override
    public byte[] read(long position, int length) {
        return medium.content().read(position, length);
    }

    @Override
    public MemorySegment map(long bytes) {
        writeBack();
        mapped = read(0, Math.toIntExact(bytes));
        return MemorySegment.ofArray(mapped);
    }

    @Override
    public void extend(long length) throws DiskException {
        if (beforeEachCall.getAsInt() != 0) {
            throw DiskException.of(Errno.ENOSPC, path.toString());
        }
        medium.allocate(length);
    }

    @Override
    public void sync() throws DiskException {
        writeBack();
        int errno = beforeEachCall.getAsInt();
        if (errno != 0) {
            medium.dropSomeUnsynced(storage.random());
            System.arraycopy(read(0, mapped.length), 0, mapped, 0, mapped.length);
            throw DiskException.of(errno, path.toString());
        }
        medium.sync(medium.changes());
    }

    @Override
    public void close() {
        writeBack();
        mapped = new byte[0];
    }
}
