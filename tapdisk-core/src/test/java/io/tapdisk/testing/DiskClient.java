package io.tapdisk.testing;

import static org.assertj.core.api.Assertions.assertThat;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.disk.Drivers;
import io.tapdisk.internal.disk.Environment;
import io.tapdisk.internal.disk.Keeper;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.file.LinuxStorage;
import io.tapdisk.internal.file.PatientFile;
import io.tapdisk.internal.io.Engines;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.IoEngine;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;

/** Drives a disk from the test's own thread, as a front end would. */
public final class DiskClient implements AutoCloseable {
    private final EventLoop loop;
    private final Disk disk;

    private DiskClient(EventLoop loop, Disk disk) {
        this.loop = loop;
        this.disk = disk;
    }

    public static DiskClient simulated(SimulatedStorage storage, String image, boolean readOnly, Driver... drivers)
            throws DiskException {
        return open(storage.engine(), storage, image, readOnly, drivers);
    }

    public static DiskClient kept(SimulatedStorage storage, ImageName image, Keeper keeper, Driver... drivers)
            throws DiskException {
        EventLoop loop = new EventLoop(storage.engine());
        return new DiskClient(
                loop,
                Disk.open(
                        image,
                        false,
                        new Environment(
                                loop, storage, new Drivers(List.of(drivers)), Optional.of(keeper), Optional.empty())));
    }

    public static DiskClient patient(SimulatedStorage storage, ImageName image, Duration timeout, List<Driver> drivers)
            throws DiskException {
        EventLoop loop = new EventLoop(storage.engine());
        storage.wrapFiles(PatientFile.wrapper(loop, timeout, _ -> {}));
        return on(loop, storage, image, drivers);
    }

    public static DiskClient on(EventLoop loop, SimulatedStorage storage, ImageName image, List<Driver> drivers)
            throws DiskException {
        return new DiskClient(loop, Disk.open(image, false, new Environment(loop, storage, new Drivers(drivers))));
    }

    /** The disk's loop must be this thread's. */
    public static DiskClient of(Disk disk) {
        return new DiskClient(disk.loop(), disk);
    }

    public static DiskClient real(String image, boolean readOnly, Driver... drivers) throws DiskException {
        IoEngine engine = Engines.best();
        return open(engine, LinuxStorage.on(engine), image, readOnly, drivers);
    }

    private static DiskClient open(
            IoEngine engine, FileStorage storage, String image, boolean readOnly, Driver... drivers)
            throws DiskException {
        EventLoop loop = new EventLoop(engine);
        try {
            return new DiskClient(
                    loop,
                    Disk.open(
                            ImageName.parse(image),
                            readOnly,
                            new Environment(loop, storage, new Drivers(List.of(drivers)))));
        } catch (DiskException e) {
            loop.close();
            throw e;
        }
    }

    public Disk disk() {
        return disk;
    }

    /** A command with a buffer of its own. */
    public static final class Call extends Command {
        private static final int PENDING = -1;

        private final MemorySegment buffer;
        private Runnable whenDone = () -> {};
        private int errno = PENDING;

        Call(Request.Kind kind, long offset, long length, int bufferBytes) {
            buffer = Arena.ofAuto().allocate(bufferBytes, Memory.PAGE_BYTES);
            prepare(kind, offset, length, buffer.address());
        }

        public Call whenDone(Runnable action) {
            whenDone = action;
            return this;
        }

        @Override
        protected void completed(int result) {
            assertThat(errno).as("a command completes once").isEqualTo(PENDING);
            errno = result;
            whenDone.run();
        }

        public boolean isDone() {
            return errno != PENDING;
        }

        public int errno() {
            return errno;
        }

        public byte[] data() {
            return buffer.toArray(ValueLayout.JAVA_BYTE);
        }
    }

    /** The buffer starts as noise, so that a read that fills nothing is noticed. */
    public static Call reading(long offset, int length) {
        Call call = new Call(Request.Kind.READ, offset, length, length);
        call.buffer.fill((byte) 0xA5);
        return call;
    }

    public static Call writing(long offset, byte[] data) {
        Call call = new Call(Request.Kind.WRITE, offset, data.length, data.length);
        call.buffer.copyFrom(MemorySegment.ofArray(data));
        return call;
    }

    public static Call asking(Request.Kind kind, long offset, long length) {
        return new Call(kind, offset, length, 0);
    }

    public static byte[] filled(int length, int value) {
        byte[] bytes = new byte[length];
        Arrays.fill(bytes, (byte) value);
        return bytes;
    }

    public Call start(Call call) {
        disk.submit(call);
        return call;
    }

    /** Returns the errno. */
    public int attempt(Call call) {
        loop.runUntil(start(call)::isDone);
        return call.errno;
    }

    public Call run(Call call) {
        assertThat(attempt(call)).as("errno of " + call.kind()).isZero();
        return call;
    }

    public byte[] read(long offset, int length) {
        return run(reading(offset, length)).data();
    }

    public byte[] readAll() {
        return read(0, Math.toIntExact(disk.size()));
    }

    public void write(long offset, byte[] data) {
        run(writing(offset, data));
    }

    public int flush() {
        return attempt(asking(Request.Kind.FLUSH, 0, 0));
    }

    /** Lets timers run, and what they start. */
    public void idle(Duration time) {
        AtomicBoolean over = new AtomicBoolean();
        loop.timer(() -> over.set(true)).start(time.toMillis());
        loop.runUntil(() -> over.get() && loop.isIdle());
    }

    public void pause() throws DiskException {
        await(disk.pause());
    }

    public void await(CompletableFuture<?> change) throws DiskException {
        loop.runUntil(change::isDone);
        if (change.isCompletedExceptionally()) {
            throw (DiskException) change.exceptionNow();
        }
    }

    @Override
    public void close() throws DiskException {
        try (loop) {
            await(disk.close());
        }
    }
}
