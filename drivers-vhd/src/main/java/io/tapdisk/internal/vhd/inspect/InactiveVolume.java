package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Request;
import io.tapdisk.driver.Storage;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** A logical volume that is read from its physical volumes, as far as its linear segments reach. It has only blocking reads. */
final class InactiveVolume implements ImageFile {
    /** The volume's bytes from {@code start} on are at {@code position} of the device. */
    record Segment(long start, long length, Path device, long position) {}

    private final Path path;
    private final List<Segment> segments;
    private final Storage storage;
    private final Map<Path, ImageFile> devices = new HashMap<>();
    private long size;

    /** The segments are in order. */
    InactiveVolume(Path path, List<Segment> segments, Storage storage) {
        this.path = path;
        this.segments = segments;
        this.storage = storage;
        for (Segment segment : segments) {
            size += segment.start() == size ? segment.length() : 0;
        }
    }

    @Override
    public Path path() {
        return path;
    }

    @Override
    public long size() {
        return size;
    }

    @Override
    public boolean isBlockDevice() {
        return true;
    }

    @Override
    public ByteBuffer readNow(long position, int length) throws DiskException {
        ByteBuffer bytes = ByteBuffer.allocate(length);
        for (Segment segment : segments) {
            long from = Math.max(position, segment.start());
            long to = Math.min(position + length, segment.start() + segment.length());
            if (from < to) {
                ByteBuffer part = device(segment.device())
                        .readNow(segment.position() + from - segment.start(), (int) (to - from));
                bytes.put((int) (from - position), part, 0, part.capacity());
            }
        }
        return bytes;
    }

    private ImageFile device(Path name) throws DiskException {
        ImageFile device = devices.get(name);
        if (device == null) {
            device = storage.open(name, Access.INSPECT);
            devices.put(name, device);
        }
        return device;
    }

    @Override
    public void close() {
        devices.values().forEach(ImageFile::close);
    }

    private UnsupportedOperationException onlyInspected() {
        return new UnsupportedOperationException(path + " is not active, and can only be inspected");
    }

    @Override
    public void read(Request request, long position) {
        throw onlyInspected();
    }

    @Override
    public void read(MemorySegment buffer, long offset, int length, long position, Completion done) {
        throw onlyInspected();
    }

    @Override
    public void write(Request request, long position, Completion done) {
        throw onlyInspected();
    }

    @Override
    public void write(MemorySegment buffer, long offset, int length, long position, Completion done) {
        throw onlyInspected();
    }

    @Override
    public void zero(long position, int length, boolean mayDeallocate, Completion done) {
        throw onlyInspected();
    }

    @Override
    public void discard(long position, int length, Completion done) {
        throw onlyInspected();
    }

    @Override
    public void extent(Request request, long position) {
        throw onlyInspected();
    }

    @Override
    public void sync(Completion done) {
        throw onlyInspected();
    }

    @Override
    public void writeNow(long position, byte[] bytes) {
        throw onlyInspected();
    }

    @Override
    public void allocateNow(long position, long length) {
        throw onlyInspected();
    }

    @Override
    public void truncateNow(long newSize) {
        throw onlyInspected();
    }

    @Override
    public void syncNow() {
        throw onlyInspected();
    }
}
