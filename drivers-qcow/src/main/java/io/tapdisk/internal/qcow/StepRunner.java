package io.tapdisk.internal.qcow;

import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.metadata.KeptLog;
import io.tapdisk.internal.qcow.format.FileStep;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Carries out one list of steps at a time on the disk's loop.  */
final class StepRunner implements Completion {
    private static final int BUFFER_BYTES = 256 << 10;

    private final ImageFile file;
    private final MemorySegment buffer;
    private final Completion synced;
    private List<? extends FileStep> steps = List.of();
    private @Nullable Completion done;
    private int next;

    /** How much of a long transfer is done, and how much is in flight. */
    private int transferred;

    private int inFlight;

    private boolean isStarting;
    private boolean isDue;

    StepRunner(ImageFile file, Host host, @Nullable KeptLog log) {
        this.file = file;
        synced = KeptLog.watchingSync(log, this);
        buffer = host.allocate(BUFFER_BYTES);
    }

    void run(List<? extends FileStep> list, Completion finished) {
        steps = list.stream().filter(this::isNeeded).toList();
        done = finished;
        next = 0;
        transferred = 0;
        goOn();
    }

    private boolean isNeeded(FileStep step) {
        return !(step instanceof FileStep.Grow(long size)) || (!file.isBlockDevice() && size > file.size());
    }

    /** A step may complete at once, and so may a whole list; the flags keep that from growing the stack. */
    private void goOn() {
        isDue = true;
        if (!isStarting) {
            isStarting = true;
            while (isDue) {
                isDue = false;
                startNext();
            }
            isStarting = false;
        }
    }

    private void startNext() {
        if (next == steps.size()) {
            Objects.requireNonNull(done).complete(0);
            return;
        }
        switch (steps.get(next)) {
            case FileStep.Read(long position, byte[] into) -> {
                inFlight = Math.min(BUFFER_BYTES, into.length - transferred);
                file.read(buffer, 0, inFlight, position + transferred, this);
            }
            case FileStep.Write(long position, byte[] bytes) -> {
                inFlight = Math.min(BUFFER_BYTES, bytes.length - transferred);
                MemorySegment.copy(bytes, transferred, buffer, ValueLayout.JAVA_BYTE, 0, inFlight);
                file.write(buffer, 0, inFlight, position + transferred, this);
            }
            case FileStep.Sync _ -> file.sync(synced);
            case FileStep.Punch(long position, int bytes) -> file.discard(position, bytes, this);
            case FileStep.Grow(long size) -> file.grow(size, this);
        }
    }

    @Override
    public void complete(int errno) {
        if (errno != 0) {
            Objects.requireNonNull(done).complete(errno);
            return;
        }
        int whole = switch (steps.get(next)) {
            case FileStep.Read(long _, byte[] into) -> {
                MemorySegment.copy(buffer, ValueLayout.JAVA_BYTE, 0, into, transferred, inFlight);
                yield into.length;
            }
            case FileStep.Write(long _, byte[] bytes) -> bytes.length;
            default -> 0;
        };
        transferred += inFlight;
        if (transferred >= whole) {
            transferred = 0;
            next++;
        }
        goOn();
    }
}
