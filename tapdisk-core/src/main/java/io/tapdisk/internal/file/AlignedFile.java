package io.tapdisk.internal.file;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.align.Aligner;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.stats.LayerActivity;
import io.tapdisk.internal.sys.Mapping;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import io.tapdisk.internal.sys.Zeros;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** What drivers see of a file: a {@link RawFile} without its rules of alignment and its short transfers. */
public final class AlignedFile implements ImageFile {
    private static final int MAX_MALLOC_BYTES = 64 << 10;
    private final RawFile raw;
    private final Transfers transfers;
    private final Aligner aligner;
    private final Changes changes;
    private final Syncs syncs;
    private final Holes holes;
    private volatile Path path;
    private @Nullable SharedReads shared;
    private SharedParents.@Nullable Parent inspected;
    private boolean closed;

    public AlignedFile(RawFile raw) {
        this.raw = raw;
        path = raw.path();
        transfers = new Transfers(raw);
        aligner = new Aligner(transfers, raw.alignment());
        changes = new Changes(raw, transfers, aligner);
        syncs = new Syncs(raw);
        holes = new Holes(raw);
    }

    @Override
    public Path path() {
        return path;
    }

    /** Goes by another of the file's names from now on. */
    public void renamed(Path name) {
        path = name;
    }

    @Override
    public long size() {
        return transfers.size();
    }

    @Override
    public boolean isBlockDevice() {
        return raw.isBlockDevice();
    }

    @Override
    public void read(Request request, long position) {
        read(request.address(), request.length(), position, request);
    }

    @Override
    public void read(MemorySegment buffer, long offset, int length, long position, Completion done) {
        read(addressIn(buffer, offset, length), length, position, done);
    }

    private void read(long address, int length, long position, Completion done) {
        if (shared == null || !shared.tryToRead(address, length, position, done)) {
            aligner.read(address, length, position, done);
        }
    }

    @Override
    public void write(Request request, long position, Completion done) {
        changes.write(request.address(), request.length(), position, done);
    }

    @Override
    public void write(MemorySegment buffer, long offset, int length, long position, Completion done) {
        changes.write(addressIn(buffer, offset, length), length, position, done);
    }

    private static long addressIn(MemorySegment buffer, long offset, int length) {
        if (!buffer.isNative()) {
            throw new IllegalArgumentException("asynchronous I/O needs native memory, such as from Host.allocate");
        }
        return buffer.address() + Objects.checkFromIndexSize(offset, length, buffer.byteSize());
    }

    @Override
    public void zero(long position, int length, boolean mayDeallocate, Completion done) {
        holes.forget();
        changes.zero(position, length, mayDeallocate, done);
    }

    @Override
    public void discard(long position, int length, Completion done) {
        holes.forget();
        changes.discard(position, length, done);
    }

    @Override
    public void grow(long size, Completion done) {
        if (size < size()) {
            throw new IllegalArgumentException(path() + ": growing to " + size + " would cut the file");
        }
        changes.grow(size, done);
    }

    @Override
    public void extent(Request request, long position) {
        Placeable.tell(request, position);
        if (isBlockDevice()) {
            request.complete();
        } else {
            holes.describe(request, position);
        }
    }

    @Override
    public void sync(Completion done) {
        syncs.request(done);
    }

    @Override
    public ByteBuffer readNow(long position, int length) throws DiskException {
        long start = Memory.alignDown(position, raw.alignment());
        int span = (int) (Memory.alignUp(position + length, raw.alignment()) - start);
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment buffer = buffer(arena, span);
            transferNow(Operation.Kind.READ, buffer.address(), span, start);
            return ByteBuffer.wrap(
                    Memory.view(buffer.address() + (position - start), length).toArray(ValueLayout.JAVA_BYTE));
        }
    }

    @Override
    public void writeNow(long position, byte[] bytes) throws DiskException {
        boolean throughCache = transfers.paddingWouldGrowFile(position + bytes.length);
        int alignment = throughCache ? 1 : raw.alignment();
        long start = Memory.alignDown(position, alignment);
        int span = (int) (Memory.alignUp(position + bytes.length, alignment) - start);
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment buffer = buffer(arena, span);
            if (span != bytes.length) {
                transferNow(Operation.Kind.READ, buffer.address(), span, start);
            }
            Memory.view(buffer.address() + (position - start), bytes.length).copyFrom(MemorySegment.ofArray(bytes));
            transferNow(
                    throughCache ? Operation.Kind.WRITE_THROUGH : Operation.Kind.WRITE, buffer.address(), span, start);
        }
    }

    /** Mapping pages costs more than a small transfer, while malloc might keep a large buffer for good. */
    private static MemorySegment buffer(Arena arena, int bytes) {
        return bytes <= MAX_MALLOC_BYTES
                ? arena.allocate(bytes, Memory.PAGE_BYTES)
                : Mapping.anonymous(bytes).ownedBy(arena);
    }

    private void transferNow(Operation.Kind kind, long address, int length, long position) throws DiskException {
        int errno = transfers.execute(kind, address, length, position);
        if (errno != 0) {
            String verb = kind == Operation.Kind.READ ? "read" : "write";
            throw DiskException.of(errno, path() + ": cannot " + verb + " at offset " + position);
        }
    }

    @Override
    public void allocateNow(long position, long length) throws DiskException {
        long start = Memory.alignUp(position, raw.alignment());
        long end = Memory.alignDown(position + length, raw.alignment());
        if (start < end && position + length <= size() && tryToZero(Operation.Kind.ZERO_RANGE, start, end - start)) {
            writeZerosNow(position, start - position);
            writeZerosNow(end, position + length - end);
            return;
        }
        // Allocating zeroes only new space, so anything that may hold old bytes is written.
        long result = position >= size() ? execute(Operation.Kind.ALLOCATE, length, position) : -Errno.EOPNOTSUPP;
        if (result == 0) {
            transfers.resized(position + length);
            return;
        }
        if (length > 0 && result != -Errno.EOPNOTSUPP) {
            throw DiskException.of((int) -result, path() + ": cannot allocate " + length + " bytes");
        }
        writeZerosNow(position, length);
    }

    @Override
    public boolean punchNow(long position, long length) throws DiskException {
        return length == 0 || tryToZero(Operation.Kind.PUNCH_HOLE, position, length);
    }

    private boolean tryToZero(Operation.Kind kind, long position, long length) throws DiskException {
        holes.forget();
        long result = execute(kind, length, position);
        if (Changes.isRefusal(result)) {
            return false;
        }
        Syscall.check(result, path() + ": cannot zero " + length + " bytes at offset " + position);
        return true;
    }

    @Override
    public long nextDataNow(long position) {
        long result = isBlockDevice() ? position : execute(Operation.Kind.SEEK_DATA, 0, position);
        return Math.max(position, result == -Errno.ENXIO ? size() : result);
    }

    private void writeZerosNow(long position, long length) throws DiskException {
        for (long done = 0; done < length; done += Zeros.BYTES) {
            writeNow(position + done, new byte[(int) Math.min(Zeros.BYTES, length - done)]);
        }
    }

    @Override
    public void truncateNow(long size) throws DiskException {
        Syscall.check(execute(Operation.Kind.TRUNCATE, 0, size), path() + ": cannot set the size to " + size);
        transfers.resized(size);
    }

    private long execute(Operation.Kind kind, long length, long position) {
        return raw.execute(Operation.calling(_ -> {}).prepare(kind, 0, length, position));
    }

    @Override
    public void syncNow() throws DiskException {
        Syscall.check(-syncs.execute(), path() + ": cannot sync");
    }

    public boolean hasFailedSync() {
        return syncs.hasFailed();
    }

    Path realPath() {
        return raw.realPath();
    }

    /** Returns the {@link RawFile#identity} of a file that is still open. */
    public static Optional<String> identityOf(ImageFile file) {
        return file instanceof AlignedFile open && !open.closed ? Optional.of(open.raw.identity()) : Optional.empty();
    }

    /** Keeps only a reader's locks, since the file has had its last change. */
    public void admitReaders() {
        // A closed file's descriptor may be another file's by now.
        if (!closed) {
            raw.admitReaders();
        }
    }

    /** Shares the file, which must have a reader's locks, until it is closed or admits writes. */
    public void share(SharedParents parents, EventLoop loop, LayerActivity activity) {
        // After a failed sync, what is read may yet change.
        Optional<String> key = closed || isShared() || hasFailedSync() ? Optional.empty() : SharedParents.keyOf(raw);
        if (key.isPresent()) {
            if (shared == null) {
                shared = new SharedReads(parents, transfers, loop, activity);
            }
            shared.join(key.get());
        }
    }

    /** Lets a file that has no locks see what others have parsed, and add nothing. */
    public void consult(SharedParents parents) {
        inspected = SharedParents.keyOf(raw).map(parents::find).orElse(null);
    }

    boolean isShared() {
        return shared != null && shared.parent() != null;
    }

    Optional<Map<Class<?>, Object>> parsed() {
        return Optional.ofNullable(shared == null ? inspected : shared.parent()).map(parent -> parent.parsed);
    }

    /** Returns true while reads go through the cache of shared parents. */
    public static boolean isCached(ImageFile file) {
        return file instanceof AlignedFile open && open.shared != null && open.shared.isCaching();
    }

    /** Returns the size that a block device has by now. {@link #size} has it only after {@link #followDevice}. */
    public long deviceSize() {
        return raw.deviceSize();
    }

    public void followDevice() {
        if (isBlockDevice()) {
            transfers.resized(deviceSize());
        }
    }

    /** See {@link RawFile#admitWrites}. */
    public void admitWrites() throws DiskException {
        raw.admitWrites();
        // With a writer's locks this was the last reader, so all that was shared ends here.
        if (shared != null) {
            shared.leave();
        }
    }

    /** See {@link RawFile#changeStamp}. */
    public Optional<String> changeStamp() {
        return raw.changeStamp();
    }

    @Override
    public void close() {
        if (!closed) {
            closed = true;
            // Before the locks go, and let a writer in.
            if (shared != null) {
                shared.close();
            }
            aligner.close();
            raw.close();
        }
    }
}
