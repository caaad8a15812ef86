package io.tapdisk.internal.qcow.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.ImageFile;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.LongStream;
import org.agrona.collections.LongArrayList;

/**
 * The reference counts of a qcow2 file, by cluster. Changes stay in memory until their steps are carried out. Blocks are
 * read on demand, which blocks, unless the caller has had {@link #loading} carried out first.
 */
public final class Refcounts {
    /** QEMU's limit. */
    static final int MAX_TABLE_BYTES = 8 << 20;

    private static final int POSITION_BITS = 56;
    private static final int CACHE_BYTES = 2 << 20;
    private static final int EVICTION_TRIES = 4;

    /** Takes a cluster and its count. */
    public interface Visitor {
        void visit(long cluster, long count) throws DiskException;
    }

    private final ImageFile file;
    private final int clusterBits;
    private final int order;
    private final int blockBits;
    private final Map<Integer, RefcountBlock> blocks = new LinkedHashMap<>(16, 0.75f, true);

    /** New blocks that the table in the file may lack. */
    private final TreeSet<Integer> unlinked = new TreeSet<>();

    /** The clusters of tables that the header may still point to. */
    private final LongArrayList oldTables = new LongArrayList();

    private long[] table;
    private long tablePosition;
    private boolean tableMoved;
    private long end;
    private long cursor;

    private Refcounts(ImageFile file, int clusterBits, int order, long[] table, long tablePosition) {
        this.file = file;
        this.clusterBits = clusterBits;
        this.order = order;
        this.table = table;
        this.tablePosition = tablePosition;
        blockBits = clusterBits + 3 - order;
    }

    /** The refcount table must have no flaws. */
    public static Refcounts read(Qcow2File qcow) throws DiskException {
        ImageFile file = qcow.file();
        Refcounts refcounts = new Refcounts(
                file,
                qcow.layout().clusterBits(),
                qcow.refcountOrder(),
                qcow.readRefcountTable(),
                qcow.refcountTablePosition());
        refcounts.end = Math.max(
                refcounts.endOfUsed(), file.isBlockDevice() ? 0 : qcow.layout().clustersFor(file.size()));
        return refcounts;
    }

    /** Starts anew, with a table and blocks from the cluster {@code end} on that can count the given clusters too. */
    public static Refcounts blank(ImageFile file, int clusterBits, int order, long end, LongStream used)
            throws DiskException {
        Refcounts refcounts = new Refcounts(file, clusterBits, order, new long[0], 0);
        refcounts.end = end;
        BitSet wanted = new BitSet();
        used.forEach(cluster -> wanted.set((int) Math.min(cluster >> refcounts.blockBits, MAX_TABLE_BYTES)));
        refcounts.extend(refcounts.plan(0, wanted));
        return refcounts;
    }

    /** Returns how many blocks it takes to count all that an entry can point to. */
    static long usableBlocks(int clusterBits, int order) {
        return 1L << (POSITION_BITS - clusterBits - (clusterBits + 3 - order));
    }

    public long maxCount() {
        return order == Qcow2File.MAX_REFCOUNT_ORDER ? Long.MAX_VALUE : (1L << (1 << order)) - 1;
    }

    /** Returns true if the cluster has a block. */
    public boolean covers(long cluster) {
        return hasBlock(cluster >> blockBits);
    }

    private boolean hasBlock(long index) {
        return index < table.length && table[(int) index] != 0;
    }

    private long endOfBlock(long cluster) {
        return ((cluster >> blockBits) + 1) << blockBits;
    }

    private int inBlock(long cluster) {
        return (int) (cluster & ((1L << blockBits) - 1));
    }

    /** Returns the read that {@link #loaded} is to follow, if the cluster's block is not in memory. */
    public Optional<FileStep.Read> loading(long cluster) {
        int index = (int) (cluster >> blockBits);
        return covers(cluster) && blocks.get(index) == null
                ? Optional.of(new FileStep.Read(table[index], new byte[1 << clusterBits]))
                : Optional.empty();
    }

    public void loaded(long cluster, FileStep.Read read) {
        // A changed block cannot go, and is passed over by counting as used.
        for (int tries = 0; tries < EVICTION_TRIES && blocks.size() > CACHE_BYTES >> clusterBits; tries++) {
            int oldest = blocks.keySet().iterator().next();
            if (!Objects.requireNonNull(blocks.get(oldest)).isChanged()) {
                blocks.remove(oldest);
            }
        }
        blocks.put((int) (cluster >> blockBits), new RefcountBlock(read.into(), order));
    }

    private RefcountBlock blockOf(long cluster) throws DiskException {
        Optional<FileStep.Read> read = loading(cluster);
        if (read.isPresent()) {
            FileStep.runNow(file, List.of(read.get()));
            loaded(cluster, read.get());
        }
        return Objects.requireNonNull(blocks.get((int) (cluster >> blockBits)));
    }

    public long get(long cluster) throws DiskException {
        return covers(cluster) ? blockOf(cluster).get(inBlock(cluster)) : 0;
    }

    /** The cluster must be {@linkplain #covers covered}. */
    public void set(long cluster, long count) throws DiskException {
        if (count > maxCount()) {
            throw new DiskException(
                    Errno.EOVERFLOW,
                    file.path() + ": its " + (1 << order) + "-bit reference counts cannot reach " + count);
        }
        blockOf(cluster).set(inBlock(cluster), count);
        cursor = count == 0 ? Math.min(cursor, cluster) : cursor;
    }

    /** Returns true if the cluster is then free. */
    public boolean release(long cluster) throws DiskException {
        long count = get(cluster);
        if (count == 0) {
            throw Fields.damaged(
                    file,
                    "the cluster at offset " + (cluster << clusterBits) + " is in use, but its reference count is 0");
        }
        set(cluster, count - 1);
        return count == 1;
    }

    public void forEachUsed(Visitor visitor) throws DiskException {
        for (int index = 0; index < table.length; index++) {
            forEachUsedIn(index, visitor);
        }
    }

    private void forEachUsedIn(int index, Visitor visitor) throws DiskException {
        long first = (long) index << blockBits;
        if (hasBlock(index)) {
            RefcountBlock block = blockOf(first);
            for (int used = block.nextUsed(0); used >= 0; used = block.nextUsed(used + 1)) {
                visitor.visit(first + used, block.get(used));
            }
        }
    }

    /** Returns the cluster after the last that is counted as used. */
    public long endOfUsed() throws DiskException {
        long[] found = {0};
        for (int index = table.length - 1; index >= 0 && found[0] == 0; index--) {
            forEachUsedIn(index, (cluster, _) -> found[0] = cluster + 1);
        }
        return found[0];
    }

    /** Returns the cluster from which {@link #append} goes on. */
    public long end() {
        return end;
    }

    /** Returns the cluster from which {@link #reuse} looks, which is the end if none below it is free. */
    public long cursor() {
        while (cursor < end && !covers(cursor)) {
            cursor = cursor >> blockBits < table.length ? Math.min(end, endOfBlock(cursor)) : end;
        }
        return cursor;
    }

    /** Takes up to {@code most} free clusters, from the cursor to the end of its block. */
    public LongArrayList reuse(int most) throws DiskException {
        LongArrayList taken = new LongArrayList();
        if (cursor() < end) {
            RefcountBlock block = blockOf(cursor);
            long limit = Math.min(end, endOfBlock(cursor));
            for (; cursor < limit && taken.size() < most; cursor++) {
                if (block.get(inBlock(cursor)) == 0) {
                    block.set(inBlock(cursor), 1);
                    taken.addLong(cursor);
                }
            }
        }
        return taken;
    }

    /** What must come before new clusters, so that they and it can be counted. */
    private record Extension(BitSet newBlocks, int tableClusters, long count) {
        long clusters() {
            return newBlocks.cardinality() + tableClusters + count;
        }
    }

    private Extension plan(long count, BitSet newBlocks) throws DiskException {
        Extension plan = new Extension(newBlocks, 0, count);
        long planned;
        do {
            planned = plan.clusters();
            long last = (end + Math.max(1, planned) - 1) >> blockBits;
            if (last >= Math.min(MAX_TABLE_BYTES / Long.BYTES, usableBlocks(clusterBits, order))) {
                throw new DiskException(
                        Errno.EFBIG, file.path() + ": has reached the largest size that its refcount table allows");
            }
            LongStream.rangeClosed(end >> blockBits, last)
                    .filter(index -> !hasBlock(index))
                    .forEach(index -> newBlocks.set((int) index));
            long tableBytes = Math.min(MAX_TABLE_BYTES, Math.max(last + 1, 2L * table.length) * Long.BYTES);
            plan = new Extension(
                    newBlocks, last < table.length ? 0 : (int) Math.ceilDiv(tableBytes, 1L << clusterBits), count);
        } while (plan.clusters() != planned);
        if (file.isBlockDevice() && end + planned > file.size() >> clusterBits) {
            throw DiskException.of(Errno.ENOSPC, file.path().toString());
        }
        return plan;
    }

    /** Returns the end that appending would leave. It fails where that would. */
    public long endAfter(long count) throws DiskException {
        return end + plan(count, new BitSet()).clusters();
    }

    /** Takes clusters that follow each other at the end, and returns the first. */
    public long append(long count) throws DiskException {
        extend(plan(count, new BitSet()));
        return end - count;
    }

    private void extend(Extension plan) throws DiskException {
        long start = end;
        // The reads come first, so that a failure changes nothing. A changed block stays in memory.
        for (long cluster = start; cluster < start + plan.clusters(); cluster = endOfBlock(cluster)) {
            if (covers(cluster)) {
                set(cluster, get(cluster));
            }
        }
        long next = start + plan.newBlocks().cardinality();
        if (plan.tableClusters() > 0) {
            LongStream.range(0, ((long) table.length * Long.BYTES) >> clusterBits)
                    .forEach(cluster -> oldTables.addLong((tablePosition >> clusterBits) + cluster));
            table = Arrays.copyOf(table, (plan.tableClusters() << clusterBits) / Long.BYTES);
            tablePosition = next << clusterBits;
            tableMoved = true;
        }
        for (int index : plan.newBlocks().stream().toArray()) {
            table[index] = end++ << clusterBits;
            blocks.put(index, RefcountBlock.blank(1 << clusterBits, order));
            unlinked.add(index);
        }
        end = start + plan.clusters();
        for (long cluster = start; cluster < end; cluster++) {
            set(cluster, 1);
        }
    }

    /** Returns the steps that write all changes. {@link #stored} follows once they have succeeded, with no change between. */
    public List<FileStep> storing() {
        List<FileStep> steps = new ArrayList<>();
        blocks.forEach((index, block) -> {
            if (block.isChanged()) {
                steps.add(block.writing(table[index]));
            }
        });
        if (tableMoved) {
            steps.add(new FileStep.Write(tablePosition, Fields.bytesOf(table)));
            steps.add(new FileStep.Sync());
            steps.add(new FileStep.Write(
                    Qcow2File.REFCOUNT_TABLE_OFFSET,
                    ByteBuffer.allocate(Long.BYTES + Integer.BYTES)
                            .putLong(tablePosition)
                            .putInt((table.length * Long.BYTES) >> clusterBits)
                            .array()));
            steps.add(new FileStep.Sync());
        } else {
            linkNewBlocks(steps);
        }
        return steps;
    }

    /** A block is linked once it is durable, and so is the link of the block that counts it, which is never a later one. */
    private void linkNewBlocks(List<FileStep> steps) {
        Set<Integer> unsynced = new HashSet<>();
        for (int index : unlinked) {
            if (unsynced.isEmpty() || unsynced.contains((int) (table[index] >> clusterBits >> blockBits))) {
                steps.add(new FileStep.Sync());
                unsynced.clear();
            }
            steps.add(new FileStep.Write(tablePosition + (long) index * Long.BYTES, Fields.bytesOf(table[index])));
            unsynced.add(index);
        }
    }

    /** Returns the clusters of tables that are no longer used, for the caller to release. */
    public long[] stored() {
        blocks.values().forEach(RefcountBlock::written);
        unlinked.clear();
        tableMoved = false;
        long[] unused = oldTables.toLongArray();
        oldTables.clear();
        return unused;
    }

    /** Writes all changes, without a last sync. */
    public void storeNow() throws DiskException {
        FileStep.runNow(file, storing());
        long[] unused = stored();
        for (long cluster : unused) {
            release(cluster);
        }
        if (unused.length > 0) {
            storeNow();
        }
    }
}
