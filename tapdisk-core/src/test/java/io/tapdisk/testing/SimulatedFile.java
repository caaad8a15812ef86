package io.tapdisk.testing;

import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.internal.file.RawFile;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;

/** A {@link Medium} as the kernel would offer it. It is as strict about alignment as O_DIRECT. */
record SimulatedFile(Path path, Medium medium, AtomicBoolean writable, SimulatedStorage storage) implements RawFile {
    SimulatedFile(Path path, Medium medium, Access access, SimulatedStorage storage) {
        this(path, medium, new AtomicBoolean(access == Access.WRITE), storage);
    }

    @Override
    public Path realPath() {
        return path.normalize();
    }

    @Override
    public String identity() {
        return storage.identityOf(medium, path);
    }

    @Override
    public long initialSize() {
        return medium.content().size();
    }

    @Override
    public int alignment() {
        return storage.alignment();
    }

    @Override
    public boolean isBlockDevice() {
        return medium.isBlockDevice();
    }

    @Override
    public void submit(Operation operation) {
        long changesAtSubmission = medium.changes();
        storage.engine().schedule(() -> operation.completed(carryOut(operation, changesAtSubmission)));
    }

    @Override
    public long execute(Operation operation) {
        return carryOut(operation, medium.changes());
    }

    /** A sync covers only what had completed when it was submitted. A transfer that fails may have been half done. */
    private long carryOut(Operation operation, long changesAtSubmission) {
        int errno = storage.intercept(operation);
        if (errno == 0) {
            return perform(operation, changesAtSubmission);
        }
        boolean transfers =
                operation.kind() == Operation.Kind.READ || operation.kind().writesData();
        long part = Memory.alignDown(operation.length() / 2, alignment());
        Operation start =
                Operation.calling(_ -> {}).prepare(operation.kind(), operation.address(), part, operation.position());
        if (errno == SimulatedStorage.SHORT) {
            return perform(transfers && part > 0 ? start : operation, changesAtSubmission);
        }
        if (operation.kind() == Operation.Kind.SYNC) {
            medium.dropSomeUnsynced(storage.random());
        } else if (transfers && part > 0 && storage.random().nextBoolean()) {
            perform(start, changesAtSubmission);
        }
        return -errno;
    }

    private long perform(Operation operation, long changesAtSubmission) {
        long position = operation.position();
        long size = medium.content().size();
        int inFile = Math.clamp(size - position, 0, (int) operation.length());
        if ((operation.kind() == Operation.Kind.READ || operation.kind() == Operation.Kind.WRITE)
                && (position | operation.length() | operation.address()) % alignment() != 0) {
            throw new AssertionError(path + ": a misaligned " + operation.kind());
        }
        long changesBefore = medium.changes();
        long result = 0;
        switch (operation.kind()) {
            case READ ->
                result = Memory.view(operation.address(), inFile)
                        .copyFrom(MemorySegment.ofArray(medium.content().read(position, inFile)))
                        .byteSize();
            case WRITE, WRITE_THROUGH -> {
                medium.write(
                        position,
                        Memory.view(operation.address(), operation.length()).toArray(ValueLayout.JAVA_BYTE));
                result = operation.length();
            }
            case SYNC -> medium.sync(changesAtSubmission);
            case ALLOCATE -> medium.allocate(position + operation.length());
            case PUNCH_HOLE, ZERO_RANGE -> medium.write(position, new byte[inFile]);
            case TRUNCATE -> {
                if (position > size) {
                    medium.allocate(position);
                } else {
                    medium.resize(position);
                }
            }
            case SEEK_DATA -> result = position < size ? position : -Errno.ENXIO;
            case SEEK_HOLE -> result = size;
            case RECEIVE, SEND, POLL, DEVICE_COMMAND -> throw new AssertionError(operation.kind() + " on a file");
        }
        if (medium.changes() != changesBefore
                && (!writable.get() || (isBlockDevice() && medium.content().size() != size))) {
            throw new AssertionError(path + ": changed while read-only, or past the end of the volume");
        }
        return result;
    }

    @Override
    public void admitReaders() {
        writable.set(false);
    }

    @Override
    public void admitWrites() {
        writable.set(true);
    }

    @Override
    public Optional<String> changeStamp() {
        return isBlockDevice()
                ? Optional.empty()
                : Optional.of(Integer.toString(Arrays.hashCode(medium.content().read(0, (int) initialSize()))));
    }

    @Override
    public void close() {}
}
