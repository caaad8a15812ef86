package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.BufferPool;
import io.tapdisk.internal.util.Pool;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * The way to an image that a disk must be able to do without. The first error, or a command that takes too long, cuts it: all
 * commands are then answered at once. The image sees only copies of their data, since it may still be using those.
 */
final class Tether implements Destination {
    private static final int WATCH_MILLIS = 250;

    private final DataPath path;
    private final Duration timeout;
    private final Consumer<DiskException> onFailure;
    private final Timer watchdog;
    private final BufferPool buffers = new BufferPool(2 * Disk.MAX_TRANSFER_BYTES);
    private final Pool<Relay> relays = new Pool<>(Relay::new);
    private final ArrayDeque<Relay> waitingForBuffer = new ArrayDeque<>();
    /** Oldest first. */
    private final ArrayDeque<Relay> inFlight = new ArrayDeque<>();

    private final CompletableFuture<Void> abandoned = new CompletableFuture<>();
    private int errnoSinceCut;

    Tether(DataPath path, Duration timeout, Consumer<DiskException> onFailure) {
        this.path = path;
        this.timeout = timeout;
        this.onFailure = onFailure;
        watchdog = path.loop().timer(this::watch);
    }

    @Override
    public ImageName name() {
        return path.name();
    }

    @Override
    public void start(Command command) {
        if (errnoSinceCut != 0) {
            refuse(command);
            return;
        }
        Relay relay = relays.take();
        relay.client = command;
        relay.doneBytes = 0;
        waitingForBuffer.add(relay);
        startWaiting();
    }

    private void refuse(Command command) {
        path.loop().defer(() -> command.completed(errnoSinceCut));
    }

    private void startWaiting() {
        while (!waitingForBuffer.isEmpty() && waitingForBuffer.element().takeBuffer()) {
            waitingForBuffer.remove().send();
        }
    }

    private long now() {
        return path.loop().engine().nanoTime();
    }

    private void watch() {
        if (inFlight.isEmpty()) {
            return;
        }
        if (now() - inFlight.element().sentNanos < timeout.toNanos()) {
            watchdog.start(WATCH_MILLIS);
        } else {
            fail(new DiskException(
                    Errno.ETIMEDOUT, name().location() + ": has not answered for " + timeout.toSeconds() + " s"));
        }
    }

    private void fail(DiskException failure) {
        var _ = cut(failure.errno());
        onFailure.accept(failure);
    }

    /** Fails each command that has no answer yet, and all later ones. The result tells when the image has nothing in flight. */
    CompletableFuture<Void> cut(int errno) {
        if (errnoSinceCut == 0) {
            errnoSinceCut = errno;
            watchdog.stop();
            inFlight.forEach(relay -> refuse(relay.client()));
            waitingForBuffer.forEach(relay -> refuse(relay.client()));
            waitingForBuffer.clear();
            releaseIfIdle();
        }
        return abandoned;
    }

    private void releaseIfIdle() {
        if (inFlight.isEmpty()) {
            buffers.close();
            path.releaseBuffers();
            abandoned.complete(null);
        }
    }

    private final class Relay extends Command {
        private @Nullable Command client;
        private long buffer;
        private long doneBytes;
        private long sentNanos;

        Command client() {
            return Objects.requireNonNull(client);
        }

        private boolean hasData() {
            return client().kind == Request.Kind.READ || client().kind == Request.Kind.WRITE;
        }

        boolean takeBuffer() {
            buffer = hasData() ? buffers.take((int) client().length) : BufferPool.NONE;
            return buffer != BufferPool.NONE || !hasData();
        }

        /** A long zeroing goes in steps, each of which has the whole timeout. */
        void send() {
            Command wanted = client();
            if (wanted.kind == Request.Kind.WRITE) {
                Memory.copy(wanted.address, buffer, wanted.length);
            }
            long step = Math.min(wanted.length - doneBytes, DataPath.MAX_STEP_BYTES);
            sentNanos = now();
            inFlight.add(this);
            watchdog.start(WATCH_MILLIS);
            path.start(prepare(wanted.kind, wanted.offset + doneBytes, step, buffer)
                    .mayDeallocate(wanted.mayDeallocate));
        }

        @Override
        protected void completed(int errno) {
            if (errno != 0 && errnoSinceCut == 0) {
                fail(failureOf(this, errno));
            }
            inFlight.remove(this);
            doneBytes += length;
            if (errnoSinceCut != 0) {
                releaseIfIdle();
            } else if (kind == Request.Kind.WRITE_ZEROES && doneBytes < client().length) {
                send();
            } else {
                answer(client());
            }
        }

        private void answer(Command wanted) {
            if (kind == Request.Kind.READ) {
                Memory.copy(buffer, wanted.address, length);
            }
            if (buffer != BufferPool.NONE) {
                buffers.give(buffer, (int) length);
            }
            wanted.extentLength = extentLength;
            wanted.extentContent = extentContent;
            relays.give(this);
            startWaiting();
            wanted.completed(0);
        }
    }
}
