package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Request;
import java.util.concurrent.CompletableFuture;

/** Where a job sends its own commands. */
interface Destination {
    ImageName name();

    void start(Command command);

    /** For when the job has no more to send. */
    default void releaseBuffers() {}

    /** Returns the command, once it has succeeded. */
    default CompletableFuture<Command> carryOut(Request.Kind kind, long offset, long length, long address) {
        CompletableFuture<Command> answered = new CompletableFuture<>();
        start(
                new Command() {
                    @Override
                    protected void completed(int errno) {
                        var _ = errno == 0
                                ? answered.complete(this)
                                : answered.completeExceptionally(failureOf(this, errno));
                    }
                }.prepare(kind, offset, length, address));
        return answered;
    }

    /** What follows runs from the loop, and so may close the image. */
    default CompletableFuture<Void> flush() {
        return carryOut(Request.Kind.FLUSH, 0, 0, 0).thenRun(() -> {});
    }

    default DiskException failureOf(Command command, int errno) {
        String what = command.kind == Request.Kind.FLUSH
                ? "flush"
                : (command.changesData() ? "write" : "read") + " the disk's offset " + command.offset;
        return DiskException.of(errno, name().location() + ": cannot " + what);
    }
}
