package io.tapdisk.internal.img.work;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.disk.OfflineDisk;
import io.tapdisk.internal.disk.Readout;
import io.tapdisk.internal.disk.Steps;
import io.tapdisk.internal.disk.Survey;
import io.tapdisk.internal.qcow.edit.Packer;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Progress;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/** Fills an empty qcow image with a disk's content, compressed on every processor. */
final class Packing implements AutoCloseable {
    private static final int CHUNK_BYTES = 1 << 20;
    private static final int THREADS = Math.min(16, Runtime.getRuntime().availableProcessors());

    private record Cluster(long offset, ByteBuffer packed) {}

    private final OfflineDisk source;
    private final Packer packer;
    private final int clusterBytes;
    private final boolean hasBacking;
    private final Progress progress;
    private final ExecutorService threads =
            Executors.newFixedThreadPool(THREADS, Thread.ofPlatform().daemon().factory());
    private final ArrayDeque<CompletableFuture<List<Cluster>>> batches = new ArrayDeque<>();

    /** Everything below this has been dealt with. It starts a cluster. */
    private long reached;

    Packing(OfflineDisk source, ImageFile target, boolean hasBacking, Progress progress) throws DiskException {
        this.source = source;
        this.hasBacking = hasBacking;
        this.progress = progress;
        packer = new Packer(target);
        clusterBytes = packer.clusterBytes();
    }

    void run() throws DiskException {
        if (hasBacking) {
            // The backing file stands in for the source's parent, so only what the leaf decides is stored.
            Survey survey = new Survey(source.disk(), 0, source.size());
            for (Optional<Survey.Extent> run = survey.next(); run.isPresent(); run = survey.next()) {
                if (run.get().depth() == 0) {
                    pack(run.get().offset(), run.get().end());
                }
            }
        } else {
            pack(0, source.size());
        }
        storeAllBut(0);
        packer.finish();
    }

    private void pack(long start, long end) throws DiskException {
        reached = Math.max(reached, Memory.alignDown(start, clusterBytes));
        long limit = Memory.alignUp(end, clusterBytes);
        try (Readout readout = new Readout(
                source.disk(), reached, Math.min(limit, source.size()), Math.max(CHUNK_BYTES, clusterBytes))) {
            for (Optional<Readout.Chunk> next = readout.next(); next.isPresent(); next = readout.next()) {
                Readout.Chunk chunk = next.get();
                zerosUpTo(chunk.offset());
                byte[] data = chunk.data().toArray(ValueLayout.JAVA_BYTE);
                batches.add(Steps.on(threads, () -> compress(chunk.offset(), data)));
                storeAllBut(2 * THREADS);
                reached = Memory.alignUp(chunk.end(), clusterBytes);
                progress.reached(reached, source.size());
            }
        }
        zerosUpTo(limit);
    }

    /** Zeros are stored only where they must hide the backing file. */
    private void zerosUpTo(long end) throws DiskException {
        if (hasBacking && reached < end) {
            storeAllBut(0);
            byte[] packed = packer.compress(new byte[clusterBytes]);
            for (long offset = reached; offset < end; offset += clusterBytes) {
                packer.add(offset, packed);
            }
        }
        reached = end;
    }

    private List<Cluster> compress(long offset, byte[] data) throws DiskException {
        List<Cluster> clusters = new ArrayList<>();
        byte[] zeros = new byte[clusterBytes];
        for (int start = 0; start < data.length; start += clusterBytes) {
            byte[] cluster = Arrays.copyOfRange(data, start, start + clusterBytes);
            if (hasBacking || !Arrays.equals(cluster, zeros)) {
                clusters.add(new Cluster(offset + start, ByteBuffer.wrap(packer.compress(cluster))));
            }
        }
        return clusters;
    }

    private void storeAllBut(int kept) throws DiskException {
        while (batches.size() > kept) {
            for (Cluster cluster : Steps.await(batches.remove())) {
                packer.add(cluster.offset(), cluster.packed().array());
            }
        }
    }

    @Override
    public void close() {
        threads.shutdownNow();
    }
}
