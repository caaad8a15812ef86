package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.metadata.CacheSlot;
import io.tapdisk.internal.metadata.SlotCache;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Log;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.concurrent.Executor;
import java.util.function.Consumer;
import java.util.zip.DataFormatException;
import org.jspecify.annotations.Nullable;

/** Compressed clusters that have been read and expanded, by their position. Expanding is done off the disk's thread. */
final class Expansions extends SlotCache<Expansions.Cluster> {
    private static final int MIN_SLOTS = 8;
    private static final int MAX_SLOTS = 256;
    private static final int CACHE_BYTES = 8 << 20;

    private final Tables tables;
    private final Layout layout;
    private final Executor decompressor;
    private final Executor diskThread;
    private long entryWanted;
    private long readsStarted;
    private int readsInFlight;

    /** Runs once the first {@link #readsAwaited} reads have ended, of which {@link #awaitedInFlight} have not. */
    private @Nullable Runnable afterReads;

    private long readsAwaited;
    private int awaitedInFlight;

    Expansions(Tables tables, Host host, Executor decompressor, Consumer<Request> retry) {
        super(
                host,
                Math.clamp(CACHE_BYTES / slotBytesOf(tables), MIN_SLOTS, MAX_SLOTS) * slotBytesOf(tables),
                slotBytesOf(tables),
                retry);
        this.tables = tables;
        this.decompressor = decompressor;
        layout = tables.layout;
        diskThread = host.executor();
    }

    /** An entry can claim compressed data of twice a cluster. */
    private static int slotBytesOf(Tables tables) {
        return 2 * tables.layout.clusterBytes();
    }

    /** Answers a read inside one cluster, or puts it off. */
    void read(Request request, long entry) {
        entryWanted = entry;
        Cluster cluster = ready(layout.compressedPosition(entry), request);
        if (cluster != null) {
            long within = request.offset() - layout.clusterStart(request.offset());
            Memory.copy(memory().address() + cluster.offset() + within, request.address(), request.length());
            request.complete();
        }
    }

    /** Runs the action once no read that is now in flight could still meet a cluster that is freed. One may wait at a time. */
    void afterReads(Runnable action) {
        if (readsInFlight == 0) {
            action.run();
        } else {
            afterReads = action;
            readsAwaited = readsStarted;
            awaitedInFlight = readsInFlight;
        }
    }

    @Override
    protected Cluster newSlot(long offset) {
        return new Cluster(offset);
    }

    @Override
    protected void load(Cluster cluster, Request request) {
        cluster.read(entryWanted);
    }

    /** A slot holds the compressed bytes, and then the cluster in their place. */
    final class Cluster extends CacheSlot implements Completion {
        private long serial;
        private int skip;
        private int packedBytes;

        Cluster(long offset) {
            super(offset);
        }

        private void read(long entry) {
            serial = readsStarted++;
            readsInFlight++;
            skip = (int) (key() % Image.SECTOR_BYTES);
            packedBytes = layout.compressedBytes(entry);
            tables.file.read(
                    memory(),
                    offset(),
                    (int) Memory.alignUp(skip + packedBytes, Image.SECTOR_BYTES),
                    key() - skip,
                    this);
        }

        @Override
        public void complete(int errno) {
            readsInFlight--;
            Runnable waiting = afterReads;
            if (waiting != null && serial < readsAwaited && --awaitedInFlight == 0) {
                afterReads = null;
                waiting.run();
            }
            if (errno == 0) {
                decompressor.execute(this::expand);
            } else {
                settle(this, errno);
            }
        }

        private void expand() {
            byte[] cluster = new byte[layout.clusterBytes()];
            byte[] packed = memory().asSlice(offset() + skip, packedBytes).toArray(ValueLayout.JAVA_BYTE);
            try {
                tables.structure.qcow().compression().expand(packed, cluster);
                MemorySegment.copy(cluster, 0, memory(), ValueLayout.JAVA_BYTE, offset(), cluster.length);
                diskThread.execute(() -> settle(this, 0));
            } catch (DataFormatException | DiskException e) {
                Log.warn(tables.file.path() + ": cannot read the compressed cluster at offset " + key() + ": "
                        + e.getMessage());
                diskThread.execute(() -> settle(this, Errno.EIO));
            }
        }
    }
}
