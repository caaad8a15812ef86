package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Request;
import io.tapdisk.driver.Timer;
import io.tapdisk.internal.net.Protocol;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Executor;
import org.jspecify.annotations.Nullable;

/**
 * Decides what is sent when. It belongs to the disk's thread.
 *
 * <p>After a lost connection or a failed flush, the server may lack any change in the {@link Backlog}. All of them are then
 * made again before anything is read or flushed. Two changes that overlap are never in flight together, so the
 * backlog's order is the server's.
 */
final class Scheduler implements Connection.User {
    private final Line line;
    private final Backlog backlog;
    private final Timing timing;
    private final Executor executor;
    private final Timer ticker;
    private final Jobs jobs;
    private final Runnable pump = this::pump;
    private final ArrayDeque<Job> questions = new ArrayDeque<>();
    private final ArrayDeque<Job> changes = new ArrayDeque<>();
    private final ArrayDeque<Job> flushes = new ArrayDeque<>();
    private final ArrayDeque<Job> flushing = new ArrayDeque<>();
    private final ArrayDeque<Job> delayed = new ArrayDeque<>();
    private final ArrayDeque<Backlog.Change> toReplay = new ArrayDeque<>();
    private final Exchange flush = new Exchange();

    private boolean isPumpDue;
    private boolean closed;
    private boolean mustReplay;
    private boolean isReplaying;
    private long replayTick;
    private boolean isFlushInFlight;
    private long flushMark;
    private boolean wantsRoom;
    private boolean isOutOfRoom;

    Scheduler(Line line, Backlog backlog, Timing timing, Host host) {
        this.line = line;
        this.backlog = backlog;
        this.timing = timing;
        executor = host.executor();
        ticker = host.timer(this::tick);
        jobs = new Jobs(timing);
        flush.prepare(Protocol.CMD_FLUSH, 0, 0, 0);
        mustReplay = !backlog.isEmpty();
    }

    void submit(Request request, int command, int flags, int length) {
        Job job = jobs.begin(request);
        job.prepare(command, flags, request.offset(), length);
        job.address = command == Protocol.CMD_READ || command == Protocol.CMD_WRITE ? request.address() : 0;
        enqueue(job);
        wake();
    }

    private void enqueue(Job job) {
        job.waitIn(job.changesData() ? changes : job.command == Protocol.CMD_FLUSH ? flushes : questions);
    }

    /** Waiting for the end of the turn gathers all of its commands into one send. */
    @Override
    public void wake() {
        if (!isPumpDue && !closed) {
            isPumpDue = true;
            executor.execute(pump);
        }
    }

    private void pump() {
        isPumpDue = false;
        if (closed) {
            return;
        }
        dropIfFailed();
        // A change whose request has failed is still to be made, and that must not come after a pause or a snapshot.
        if (!backlog.hasPromises() && !isBehind()) {
            finishAll(flushes, 0);
        }
        Transmission wire = line.wire();
        if (wire != null) {
            if (replay(wire)) {
                sendWaiting(wire);
            }
            line.send();
        }
        boolean hasWork = !jobs.isEmpty() || isBehind();
        if (hasWork) {
            line.dialIfDue();
        }
        if (hasWork || line.needsTicks()) {
            ticker.start(Timing.TICK_MILLIS);
        }
    }

    /** Returns true while the server may lack some of the backlog. */
    private boolean isBehind() {
        return (mustReplay || isReplaying) && !backlog.isEmpty();
    }

    /** Returns true once the server has all of the backlog. */
    private boolean replay(Transmission wire) {
        if (mustReplay) {
            if (!wire.isIdle() || jobs.now() < replayTick) {
                return false;
            }
            mustReplay = false;
            isReplaying = true;
            toReplay.clear();
            toReplay.addAll(backlog.unsettled());
        }
        while (!toReplay.isEmpty() && wire.hasRoom()) {
            Backlog.Change next = toReplay.element();
            if (wire.isChanging(next.offset, next.length) || line.strays().threaten(next, next.sequence())) {
                break;
            }
            wire.ask(toReplay.remove());
        }
        isReplaying &= !toReplay.isEmpty() || !wire.isIdle();
        return !isReplaying;
    }

    private void sendWaiting(Transmission wire) {
        for (boolean anySent = true; anySent; ) {
            anySent = wire.hasRoom() && sendFlush(wire);
            anySent |= wire.hasRoom() && sendQuestion(wire);
            anySent |= wire.hasRoom() && sendChange(wire);
        }
        if (wire.hasRoom()) {
            sendFlush(wire);
        }
    }

    private boolean sendQuestion(Transmission wire) {
        if (questions.isEmpty()) {
            return false;
        }
        Job job = Job.takeFrom(questions);
        if (job.command == Protocol.CMD_BLOCK_STATUS && !wire.hasExtents()) {
            job.answeredBytes = job.length;
            job.isZeros = false;
            jobs.finish(job, 0);
        } else {
            wire.ask(job);
        }
        return true;
    }

    private boolean sendChange(Transmission wire) {
        Job job = changes.peek();
        if (job == null || wire.isChanging(job.offset, job.length)) {
            return false;
        } else if (line.strays().threaten(job, Long.MAX_VALUE)) {
            delay(Job.takeFrom(changes), 1);
            return true;
        }
        Backlog.Change change = backlog.add(job);
        isOutOfRoom = change == null;
        wantsRoom |= isOutOfRoom || backlog.isHalfFull();
        if (change == null) {
            return false;
        }
        change.job = Job.takeFrom(changes);
        job.change = change;
        wire.ask(change);
        return true;
    }

    private boolean sendFlush(Transmission wire) {
        if (isFlushInFlight || !backlog.hasPromises() || (flushes.isEmpty() && !wantsRoom)) {
            return false;
        }
        while (!flushes.isEmpty()) {
            Job.takeFrom(flushes).waitIn(flushing);
        }
        isFlushInFlight = true;
        flushMark = backlog.mark();
        wire.ask(flush);
        return true;
    }

    @Override
    public void answered(Exchange exchange) {
        if (exchange.errno != 0 && exchange.errno != Errno.EOPNOTSUPP) {
            line.report("the server failed " + exchange + ": " + Errno.describe(exchange.errno));
        } else if (!isReplaying) {
            line.troubleIsOver();
        }
        switch (exchange) {
            // A flush has failed meanwhile, so this may be older than a write that was answered.
            case Job job when mustReplay -> enqueue(job);
            case Job job -> conclude(job, job.errno);
            case Backlog.Change change -> changed(change, change.errno);
            default -> flushed(exchange.errno);
        }
    }

    private void changed(Backlog.Change change, int errno) {
        Job job = release(change);
        if (errno == 0 && line.export().has(Protocol.FLAG_SEND_FLUSH)) {
            backlog.acknowledged(change);
        } else if (errno == 0 || !change.isPromised() || change.command == Protocol.CMD_TRIM) {
            backlog.settle(change);
        } else {
            replayLater();
            if (!isWorthRetrying(errno)) {
                finishAll(flushes, errno);
                finishAll(changes, errno);
                finishAll(questions, errno);
            }
        }
        if (job != null) {
            conclude(job, errno);
        }
    }

    /** Parts a change from its request, if it still has one. The change is made all the same. */
    private static @Nullable Job release(Backlog.Change change) {
        Job job = change.job;
        change.job = null;
        if (job != null) {
            job.change = null;
        }
        return job;
    }

    /** A failed flush is never just repeated: the server may have dropped what it could not write, and say so only once. */
    private void flushed(int errno) {
        isFlushInFlight = false;
        wantsRoom = false;
        if (errno == 0) {
            backlog.flushed(flushMark);
        } else {
            replayLater();
            if (isOutOfRoom && !isWorthRetrying(errno)) {
                finishAll(changes, errno);
            }
        }
        while (!flushing.isEmpty()) {
            conclude(Job.takeFrom(flushing), errno);
        }
    }

    private void replayLater() {
        mustReplay = true;
        replayTick = jobs.now() + Timing.RETRY_TICKS;
    }

    /** The other errors come from a server that is working. */
    private boolean isWorthRetrying(int errno) {
        return timing.retriesErrors() && (errno == Errno.EIO || errno == Errno.ENOMEM);
    }

    private void conclude(Job job, int errno) {
        if (isWorthRetrying(errno) && jobs.ticksLeft(job) > Timing.RETRY_TICKS + 1) {
            delay(job, Timing.RETRY_TICKS);
        } else {
            jobs.finish(job, errno);
        }
    }

    private void delay(Job job, int ticks) {
        job.retryTick = jobs.now() + ticks;
        job.waitIn(delayed);
    }

    /** An answer may bring a new request, which is not meant. */
    private void finishAll(ArrayDeque<Job> queue, int errno) {
        for (int left = queue.size(); left > 0; left--) {
            jobs.finish(Job.takeFrom(queue), errno);
        }
    }

    /** A broken reply is an error, and so is waited out only on request. A lost connection always is. */
    private void dropIfFailed() {
        DiskException cause = line.failure();
        if (cause == null) {
            return;
        }
        boolean givesUp = cause.errno() == Errno.EPROTO && !timing.retriesErrors();
        List<Job> interrupted = new ArrayList<>();
        for (Exchange exchange : line.drop()) {
            Job job = exchange instanceof Job question
                    ? question
                    : givesUp && exchange instanceof Backlog.Change change ? release(change) : null;
            if (job != null) {
                interrupted.add(job);
            }
        }
        while (!flushing.isEmpty()) {
            interrupted.add(Job.takeFrom(flushing));
        }
        isFlushInFlight = false;
        mustReplay = true;
        interrupted.forEach(givesUp ? job -> jobs.finish(job, Errno.EIO) : this::enqueue);
    }

    private void tick() {
        jobs.tick();
        line.tick();
        Transmission wire = line.wire();
        line.strays().tick(wire != null && (wire.isIdle() || !isBehind()));
        dropIfFailed();
        for (Job job = jobs.overdue(); job != null; job = jobs.overdue()) {
            expire(job);
        }
        for (int left = delayed.size(); left > 0; left--) {
            Job job = Job.takeFrom(delayed);
            if (job.retryTick <= jobs.now()) {
                enqueue(job);
            } else {
                job.waitIn(delayed);
            }
        }
        wake();
    }

    private void expire(Job job) {
        if (job.queue == null && (job.change == null || !isBehind())) {
            // A read's data must not come once its buffer has been given back, and a change must be left to the replay.
            line.fail(new DiskException(Errno.ETIMEDOUT, "the server is too late with " + job));
            dropIfFailed();
        }
        if (job.change != null) {
            release(job.change);
        } else {
            Objects.requireNonNull(job.queue).remove(job);
            job.queue = null;
        }
        line.warn("failing " + job + " after " + Timing.describe(timing.timeout()));
        jobs.finish(job, Errno.EIO);
    }

    void close() {
        closed = true;
        ticker.stop();
        line.close();
    }
}
