package io.tapdisk.internal.disk;

import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.changelog.ChangeLog;
import io.tapdisk.internal.stats.DiskActivity;
import io.tapdisk.internal.util.Log;
import java.util.ArrayDeque;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** The commands of one disk, from their arrival to their answer: it validates, holds, throttles, starts and counts them. */
final class Traffic {
    private final Disk disk;
    private final ArrayDeque<Command> held = new ArrayDeque<>();
    private final DiskActivity activity = new DiskActivity();
    private final Throttle throttle;
    private @Nullable ChangeLog changeLog;
    private @Nullable Runnable whenDrained;
    private boolean flushesEachChange;
    private boolean failsWhilePaused;
    private int inFlight;
    private volatile int lastWriteError;

    Traffic(Disk disk) {
        this.disk = disk;
        throttle = new Throttle(disk, this::start);
    }

    Throttle throttle() {
        return throttle;
    }

    DiskActivity activity() {
        return activity;
    }

    int lastWriteError() {
        return lastWriteError;
    }

    void trackChanges(@Nullable ChangeLog log) {
        changeLog = log;
    }

    @Nullable
    ChangeLog changeLog() {
        return changeLog;
    }

    void flushEachChange(boolean wanted) {
        flushesEachChange = wanted;
    }

    void failWhilePaused(boolean failing) {
        failsWhilePaused = failing;
        reconsiderHeld();
    }

    void submit(Command command) {
        command.submittedNanos = disk.loop().engine().nanoTime();
        activity.outstanding().add(1);
        dispatch(command);
    }

    /** For when the disk's state has changed. */
    void reconsiderHeld() {
        // Those that the throttle has are older than any that a pause holds.
        if (disk.state() == Disk.State.RUNNING) {
            throttle.release();
        } else if (disk.state() == Disk.State.CLOSING || (disk.state() == Disk.State.PAUSED && failsWhilePaused)) {
            throttle.takeOut(_ -> true, this::dispatch);
        }
        for (int count = held.size(); count > 0; count--) {
            dispatch(held.remove());
        }
    }

    /** What waits only for its turn is carried out at once, unless the throttle has lent too much already. */
    void withdraw(Predicate<Command> unwanted) {
        if (disk.state() == Disk.State.RUNNING) {
            throttle.hurry(unwanted);
        }
        throttle.takeOut(unwanted, held::add);
        for (int count = held.size(); count > 0; count--) {
            Command command = held.remove();
            if (unwanted.test(command)) {
                disk.loop().defer(() -> answer(command, Errno.ECANCELED));
            } else {
                held.add(command);
            }
        }
    }

    /** Runs the action once no command is in flight, which may be now. */
    void drain(Runnable action) {
        if (inFlight == 0) {
            action.run();
        } else {
            whenDrained = action;
        }
    }

    private void dispatch(Command command) {
        Disk.State state = disk.state();
        int refusal = state == Disk.State.CLOSING || state == Disk.State.CLOSED ? Errno.ESHUTDOWN : refusal(command);
        if (refusal != 0 || hasNothingToDo(command)) {
            disk.loop().defer(() -> answer(command, refusal));
        } else if (state == Disk.State.RUNNING) {
            throttle.admit(command);
        } else if (state == Disk.State.PAUSED && failsWhilePaused) {
            // The pause has flushed all that was ever accepted.
            disk.loop().defer(() -> answer(command, command.kind == Request.Kind.FLUSH ? 0 : Errno.EIO));
        } else {
            held.add(command);
        }
    }

    private int refusal(Command command) {
        Request.Kind kind = command.kind;
        if (command.changesData() && disk.isReadOnly()) {
            return Errno.EROFS;
        } else if (command.offset < 0 || command.length < 0 || command.length > disk.size() - command.offset) {
            return kind == Request.Kind.WRITE || kind == Request.Kind.WRITE_ZEROES ? Errno.ENOSPC : Errno.EINVAL;
        } else if (kind == Request.Kind.READ || kind == Request.Kind.WRITE) {
            return command.length > Disk.MAX_TRANSFER_BYTES ? Errno.EINVAL : 0;
        }
        return kind == Request.Kind.EXTENT && command.length == 0 ? Errno.EINVAL : 0;
    }

    private boolean hasNothingToDo(Command command) {
        return command.kind == Request.Kind.FLUSH ? disk.isReadOnly() : command.length == 0;
    }

    private void start(Command command) {
        inFlight++;
        if (changeLog != null && command.changesData()) {
            changeLog.mark(command.offset, command.length);
        }
        command.forceUnitAccess |= flushesEachChange;
        disk.path().start(command);
    }

    void finished(Command command, int errno) {
        if (errno != 0) {
            lastWriteError = command.changesData() ? errno : lastWriteError;
            Log.warn(disk.name() + ": " + command.kind + " of " + command.length + " bytes at " + command.offset
                    + " failed: " + Errno.describe(errno));
        }
        inFlight--;
        answer(command, errno);
        noticeDrained();
    }

    /** Holds a command that has failed, to be carried out again. The disk must be draining. */
    void putBack(Command command) {
        inFlight--;
        held.add(command);
        noticeDrained();
    }

    private void noticeDrained() {
        if (inFlight == 0 && whenDrained != null) {
            Runnable next = whenDrained;
            whenDrained = null;
            next.run();
        }
    }

    private void answer(Command command, int errno) {
        activity.outstanding().add(-1);
        activity.of(command.kind)
                .record(command.length, errno, disk.loop().engine().nanoTime() - command.submittedNanos);
        command.completed(errno);
    }
}
