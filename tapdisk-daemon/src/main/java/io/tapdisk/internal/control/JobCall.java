package io.tapdisk.internal.control;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.util.Progress;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** A request that is answered when a job has ended, with those that ask how far it has come and that cancel it. */
record JobCall(RunningDisk disk, MessageType progress, MessageType cancel) {

    /** Returns the reply's fields. Interrupting this process cancels the job. */
    Fields run(Message request, Progress watcher) throws DiskException {
        CompletableFuture<Message> reply =
                Steps.onNewThread(() -> disk.daemon().call(request, ControlClient.UNLIMITED));
        Runtime.getRuntime().addShutdownHook(new Thread(() -> {
            if (!reply.isDone()) {
                tryTo(cancel);
            }
        }));
        return Steps.watch(reply, () -> {
                    Optional<Fields> status = tryTo(progress);
                    if (status.isPresent()) {
                        watcher.reached(
                                status.get().number("done"), status.get().number("total"));
                    }
                })
                .fields();
    }

    /** The job may have yet to start, or have ended; its own reply tells what became of it. */
    private Optional<Fields> tryTo(MessageType type) {
        try {
            return Optional.of(disk.ask(type, ControlClient.QUERY_PATIENCE).fields());
        } catch (DiskException notRunning) {
            return Optional.empty();
        }
    }
}
