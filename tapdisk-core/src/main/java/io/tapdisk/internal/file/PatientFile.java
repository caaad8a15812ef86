package io.tapdisk.internal.file;

import io.tapdisk.Errno;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.io.Operation;
import io.tapdisk.internal.util.Pool;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * A file that waits out an outage of its storage, so that drivers and clients see only a delay. A failed read or change
 * is simply tried again. A failed sync is not: everything else is held, the {@link RedoLog} is written again, and only
 * then is there another sync.
 */
public final class PatientFile extends ForwardingFile {
    /** A longer write is carried out short, so that its copy always fits. */
    private static final int MAX_WRITE_BYTES = 1 << 20;

    private final EventLoop loop;
    private final Duration timeout;
    private final Consumer<Boolean> onDoubt;
    private final Pool<Attempt> attempts = new Pool<>(Attempt::new);
    private final ArrayDeque<Attempt> failed = new ArrayDeque<>();
    private final ArrayDeque<Attempt> held = new ArrayDeque<>();
    private final ArrayDeque<Operation> syncsWanted = new ArrayDeque<>();
    private final Timer retry;
    private final Sync sync;
    private @Nullable RedoLog log;
    private int inFlight;
    private boolean inDoubt;

    /** The error of a sync that could not be made good. It stays, as it does without a timeout. */
    private long syncFailure;

    private PatientFile(RawFile file, EventLoop loop, Duration timeout, Consumer<Boolean> onDoubt) {
        super(file);
        this.onDoubt = onDoubt;
        this.loop = loop;
        this.timeout = timeout;
        retry = loop.timer(this::retryFailed);
        sync = new Sync();
    }

    /**
     * With a timeout of zero, failures are passed on at once.
     *
     * @param onDoubt told when only this process has some of the changes that it has answered, and when that is over
     */
    public static UnaryOperator<RawFile> wrapper(EventLoop loop, Duration timeout, Consumer<Boolean> onDoubt) {
        return file -> timeout.isZero() ? file : new PatientFile(file, loop, timeout, onDoubt);
    }

    private void doubt(boolean doubtful) {
        if (inDoubt != doubtful) {
            inDoubt = doubtful;
            onDoubt.accept(doubtful);
        }
    }

    private Outage newOutage() {
        return new Outage(file.path(), loop.engine(), timeout);
    }

    private RedoLog log() {
        if (log == null) {
            log = new RedoLog();
        }
        return log;
    }

    private boolean needsCopy(Operation operation) {
        return syncFailure == 0
                && switch (operation.kind()) {
                    case WRITE, WRITE_THROUGH, ALLOCATE, PUNCH_HOLE, ZERO_RANGE, TRUNCATE -> true;
                    default -> false;
                };
    }

    private static Operation bounded(Operation wanted, Operation attempt) {
        long length =
                wanted.kind() == Operation.Kind.WRITE ? Math.min(wanted.length(), MAX_WRITE_BYTES) : wanted.length();
        return attempt.prepare(wanted.kind(), wanted.address(), length, wanted.position());
    }

    @Override
    public void submit(Operation operation) {
        if (operation.kind() == Operation.Kind.SYNC) {
            syncsWanted.add(operation);
        } else {
            Attempt attempt = attempts.take();
            attempt.wanted = operation;
            attempt.outage.reset();
            if (!held.isEmpty() || !attempt.tryToStart()) {
                held.add(attempt);
            }
        }
        sync.startIfDue();
    }

    private void retryFailed() {
        held.addAll(failed);
        failed.clear();
        goOn();
    }

    private void goOn() {
        while (!held.isEmpty() && held.element().tryToStart()) {
            held.remove();
        }
        sync.startIfDue();
    }

    @Override
    public long execute(Operation operation) {
        if (operation.kind() == Operation.Kind.SYNC) {
            return syncNow();
        }
        Operation attempt = bounded(operation, Operation.calling(_ -> {}));
        RedoLog.Entry entry = needsCopy(attempt) ? log().reserve(attempt) : null;
        if (entry == null && needsCopy(attempt) && syncNow() == 0) {
            entry = log().reserve(attempt);
        }
        Outage outage = newOutage();
        long result = file.execute(attempt);
        for (; outage.isWorthWaitingOut(result); result = file.execute(attempt)) {
            outage.sleep();
        }
        if (entry != null) {
            log().settle(entry, result, alignment());
        }
        return corrected(attempt, result);
    }

    private long corrected(Operation done, long result) {
        return log == null ? result : log.correct(done, result);
    }

    /** Blocking calls are for moments when no change is in flight. */
    private long syncNow() {
        Operation step = Operation.calling(_ -> {});
        Outage outage = newOutage();
        long result = syncFailure != 0
                ? syncFailure
                : sync.repairing ? -Errno.EIO : file.execute(step.prepare(Operation.Kind.SYNC, 0, 0, 0));
        while (syncFailure == 0 && outage.isWorthWaitingOut(result)) {
            doubt(true);
            outage.sleep();
            result = 0;
            for (RedoLog.Entry entry : log().entries()) {
                result = result < 0 ? result : wholeOrFailed(entry.describe(step), file.execute(step));
            }
            result = result < 0 ? result : file.execute(step.prepare(Operation.Kind.SYNC, 0, 0, 0));
        }
        syncFailure = result;
        doubt(result != 0);
        // A flush that came before the first write may still be running, and has counted the entries.
        log().retire(sync.running ? 0 : log().size());
        return result;
    }

    private static long wholeOrFailed(Operation redone, long result) {
        return redone.kind().writesData() && result >= 0 && result < redone.length() ? -Errno.EIO : result;
    }

    /** One read or change, until it has an answer. */
    private final class Attempt extends Operation {
        private final Outage outage = newOutage();
        private @Nullable Operation wanted;
        private RedoLog.@Nullable Entry entry;

        boolean tryToStart() {
            if (sync.repairing) {
                return false;
            }
            bounded(Objects.requireNonNull(wanted), this);
            entry = needsCopy(this) ? log().reserve(this) : null;
            if (entry == null && needsCopy(this)) {
                return false;
            }
            inFlight++;
            file.submit(this);
            return true;
        }

        @Override
        public void completed(long result) {
            inFlight--;
            if (entry != null) {
                log().settle(entry, result, alignment());
            }
            // A search for holes that fails is taken for "data".
            if (kind() != Kind.SEEK_DATA && kind() != Kind.SEEK_HOLE && outage.isWorthWaitingOut(result)) {
                failed.add(this);
                retry.start(Outage.RETRY_MILLIS);
            } else {
                Operation caller = Objects.requireNonNull(wanted);
                long answer = corrected(this, result);
                attempts.give(this);
                caller.completed(answer);
            }
            goOn();
        }
    }

    /** The one sync that runs at a time, and the repair after its failure. */
    private final class Sync extends Operation {
        private final Outage outage = newOutage();
        private final Timer repairDelay = loop.timer(this::repair);
        private final ArrayDeque<RedoLog.Entry> toRedo = new ArrayDeque<>();
        private boolean running;
        private boolean repairing;
        private int entriesCovered;
        private int callersCovered;

        void startIfDue() {
            boolean needsRoom = log != null && log.size() > 0 && (log.isHalfFull() || !held.isEmpty());
            if (!running && (needsRoom || !syncsWanted.isEmpty())) {
                running = true;
                outage.reset();
                next();
            }
        }

        private void repair() {
            if (inFlight > 0) {
                repairDelay.start(Outage.RETRY_MILLIS);
            } else {
                toRedo.addAll(log().entries());
                next();
            }
        }

        private void next() {
            if (toRedo.isEmpty()) {
                entriesCovered = log().size();
                callersCovered = syncsWanted.size();
                file.submit(prepare(Kind.SYNC, 0, 0, 0));
            } else {
                file.submit(toRedo.remove().describe(this));
            }
        }

        @Override
        public void completed(long outcome) {
            long result = wholeOrFailed(this, outcome);
            if (result >= 0 && kind() != Kind.SYNC) {
                next();
                return;
            }
            toRedo.clear();
            if (syncFailure == 0 && outage.isWorthWaitingOut(result)) {
                repairing = true;
                doubt(true);
                repairDelay.start(Outage.RETRY_MILLIS);
                return;
            }
            syncFailure = syncFailure != 0 ? syncFailure : result;
            log().retire(syncFailure == 0 ? entriesCovered : log().size());
            repairing = false;
            doubt(syncFailure != 0);
            for (; callersCovered > 0; callersCovered--) {
                syncsWanted.remove().completed(syncFailure);
            }
            running = false;
            goOn();
        }
    }

    @Override
    public void close() {
        if (log != null) {
            log.close();
        }
        file.close();
    }
}
