package io.tapdisk.internal.disk;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.align.Aligner;
import io.tapdisk.internal.align.OverlapGuard;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Carries valid commands out on an open chain: aligns them, orders overlapping changes, and adds the flush for FUA. */
final class DataPath implements Aligner.Target, Destination {
    /** The most that a driver is asked to discard, zero or describe at once. */
    static final int MAX_STEP_BYTES = 256 << 20;

    interface Listener {
        void finished(Command command, int errno);
    }

    private final Chain chain;
    private final EventLoop loop;
    private final Listener listener;
    private final Aligner aligner = new Aligner(this, Image.SECTOR_BYTES);
    private final OverlapGuard guard = new OverlapGuard();
    private final Pool<Execution> executions = new Pool<>(Execution::new);

    private @Nullable Mirror mirror;

    /** Returns a way for a job to borrowed layers, whose commands are answered directly. */
    static DataPath toPart(Chain part, EventLoop loop) {
        return new DataPath(part, loop, Command::completed);
    }

    DataPath(Chain chain, EventLoop loop, Listener listener) {
        this.chain = chain;
        this.loop = loop;
        this.listener = listener;
    }

    Chain chain() {
        return chain;
    }

    @Override
    public ImageName name() {
        return chain.name();
    }

    EventLoop loop() {
        return loop;
    }

    Aligner aligner() {
        return aligner;
    }

    OverlapGuard guard() {
        return guard;
    }

    /** Has each change that starts from now on repeated, or none. When a mirror is set, no command may be in flight. */
    void mirrorTo(@Nullable Mirror next) {
        mirror = next;
    }

    @Override
    public void start(Command command) {
        if (command.offset + command.length > chain.size()) {
            throw new IllegalStateException(
                    chain.name() + ": a " + command.kind + " at " + command.offset + " is past the end");
        }
        executions.take().start(command);
    }

    @Override
    public void read(long address, int length, long position, Completion done) {
        chain.read(address, length, position, done);
    }

    @Override
    public void write(long address, int length, long position, Completion done) {
        chain.write(address, length, position, done);
    }

    @Override
    public void releaseBuffers() {
        aligner.close();
    }

    void close() throws DiskException {
        releaseBuffers();
        chain.close();
    }

    private final class Execution extends OverlapGuard.Claim implements Completion, Runnable, Chain.ExtentListener {
        private final Sweep sweep = new Sweep(DataPath.this, this);
        private @Nullable Command command;
        private @Nullable Mirror followedBy;
        private boolean holdsClaim;
        private boolean needsRepeating;
        private int outcome;

        void start(Command next) {
            command = next;
            holdsClaim = next.kind != Request.Kind.FLUSH;
            followedBy = mirror;
            needsRepeating = mirror != null
                    && (next.kind == Request.Kind.FLUSH || (next.changesData() && next.kind != Request.Kind.DISCARD));
            long start = Memory.alignDown(next.offset, Image.SECTOR_BYTES);
            long end = Memory.alignUp(next.offset + next.length, Image.SECTOR_BYTES);
            switch (next.kind) {
                case READ, EXTENT -> guard.acquireShared(this, start, end);
                case WRITE -> {
                    if (mirror == null) {
                        guard.acquire(this, next.offset, next.length, Image.SECTOR_BYTES);
                    } else {
                        // Two overlapping writes must land in the same order in both places.
                        guard.acquireExclusive(this, start, end);
                    }
                }
                // A driver may give the range's place to other data, which nothing in flight must reach.
                case WRITE_ZEROES, DISCARD -> guard.acquireExclusive(this, start, end);
                case FLUSH -> chain.flush(this);
            }
        }

        private Command command() {
            return Objects.requireNonNull(command);
        }

        @Override
        protected void granted() {
            Command next = command();
            switch (next.kind) {
                case READ -> aligner.read(next.address, (int) next.length, next.offset, this);
                case WRITE -> aligner.write(next.address, (int) next.length, next.offset, this);
                case EXTENT -> {
                    long start = Memory.alignDown(next.offset, Image.SECTOR_BYTES);
                    long end = Memory.alignUp(next.offset + next.length, Image.SECTOR_BYTES);
                    chain.extent(start, (int) Math.min(end - start, MAX_STEP_BYTES), this);
                }
                default -> {
                    // The two images could each make something else of a discard.
                    if (followedBy != null && next.kind == Request.Kind.DISCARD) {
                        complete(0);
                    } else {
                        sweep.start(next);
                    }
                }
            }
        }

        @Override
        public void extentFound(int errno, int length, Chain.Content content) {
            Command query = command();
            query.extentLength = Math.min(query.length, length - query.offset % Image.SECTOR_BYTES);
            query.extentContent = content;
            complete(errno);
        }

        /** Goes on from the loop, so that no driver is entered from inside its own answer. */
        @Override
        public void complete(int errno) {
            outcome = errno;
            loop.defer(this);
        }

        @Override
        public void run() {
            Command finished = command();
            if (needsRepeating) {
                needsRepeating = false;
                Mirror second = Objects.requireNonNull(followedBy);
                if (holdsClaim) {
                    second.repeat(finished, outcome, this);
                } else {
                    second.repeatFlush(outcome, this);
                }
                return;
            }
            if (holdsClaim) {
                holdsClaim = false;
                guard.release(this);
                if (outcome == 0 && finished.forceUnitAccess && finished.changesData()) {
                    needsRepeating = followedBy != null;
                    chain.flush(this);
                    return;
                }
            }
            executions.give(this);
            listener.finished(finished, outcome);
        }
    }
}
