package io.tapdisk.internal.file;

import io.tapdisk.driver.Completion;
import io.tapdisk.internal.align.Aligner;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.stats.LayerActivity;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** One disk's part in a shared parent, on that disk's thread. It never waits for another disk's read, which may hang. */
final class SharedReads implements Aligner.Target {
    private final SharedParents parents;
    private final Transfers transfers;
    private final EventLoop loop;
    private final LayerActivity activity;
    private final Aligner pages = new Aligner(this, Memory.PAGE_BYTES);
    private final Pool<Hit> hits = new Pool<>(Hit::new);
    private final Pool<Fill> fills = new Pool<>(Fill::new);
    private SharedParents.@Nullable Parent parent;

    SharedReads(SharedParents parents, Transfers transfers, EventLoop loop, LayerActivity activity) {
        this.parents = parents;
        this.transfers = transfers;
        this.loop = loop;
        this.activity = activity;
    }

    SharedParents.@Nullable Parent parent() {
        return parent;
    }

    void join(String key) {
        parent = parents.join(key);
    }

    void leave() {
        if (parent != null) {
            parents.leave(parent);
            parent = null;
        }
    }

    boolean isCaching() {
        return parent != null && parent.cache != null;
    }

    /** Returns false, with nothing done, unless another disk has the file too. */
    boolean tryToRead(long address, int length, long position, Completion done) {
        SharedParents.Parent file = parent;
        PageCache cache = file == null ? null : file.cache;
        if (file == null || cache == null) {
            return false;
        }
        int found = cache.copyOut(file.number, position, length, address);
        if (found == length) {
            activity.cacheHits().add(1);
            Hit hit = hits.take();
            hit.done = done;
            loop.defer(hit);
        } else {
            activity.cacheMisses().add(1);
            // The caller's memory may be a guest's, which could change it on its way to the other disks.
            pages.readByCopy(address + found, length - found, position + found, done);
        }
        return true;
    }

    @Override
    public void read(long address, int length, long position, Completion done) {
        Fill fill = fills.take();
        fill.file = parent;
        fill.address = address;
        fill.length = length;
        fill.position = position;
        fill.done = done;
        transfers.read(address, length, position, fill);
    }

    @Override
    public void write(long address, int length, long position, Completion done) {
        throw new IllegalStateException("a shared file is only read");
    }

    void close() {
        leave();
        pages.close();
    }

    private final class Hit implements Runnable {
        private @Nullable Completion done;

        @Override
        public void run() {
            Completion caller = Objects.requireNonNull(done);
            hits.give(this);
            caller.complete(0);
        }
    }

    private final class Fill implements Completion {
        private SharedParents.@Nullable Parent file;
        private long address;
        private int length;
        private long position;
        private @Nullable Completion done;

        @Override
        public void complete(int errno) {
            PageCache cache = file == null ? null : file.cache;
            // Since the read began, this disk may have become the file's writer.
            if (errno == 0 && cache != null && file != null && file.equals(parent)) {
                cache.copyIn(file.number, position, length, address);
            }
            Completion caller = Objects.requireNonNull(done);
            file = null;
            fills.give(this);
            caller.complete(errno);
        }
    }
}
