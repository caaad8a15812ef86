package io.tapdisk.internal.vhd;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.metadata.KeptLog;
import io.tapdisk.internal.vhd.format.Batmap;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.BitSet;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Keeps the batmap of an image that is being written. New claims wait for the close, since a clear bit is always safe. */
final class BatmapWriter {
    private final ImageFile file;
    private final Optional<Batmap> batmap;
    private final MemorySegment header;
    private final Completion synced;
    private final BitSet toClaim = new BitSet();
    private final ArrayDeque<Completion> waiting = new ArrayDeque<>();

    BatmapWriter(ImageFile file, Optional<Batmap> batmap, Host host, @Nullable KeptLog log) {
        this.file = file;
        this.batmap = batmap;
        header = host.allocate(Batmap.HEADER_BYTES);
        synced = KeptLog.watchingSync(log, this::withdrawn);
    }

    void add(int block) {
        toClaim.set(block);
    }

    void remove(int block) {
        toClaim.clear(block);
    }

    boolean isClaimedInFile(int block) {
        return batmap.isPresent() && batmap.get().claims(block);
    }

    /** Durably empties the whole map, so that this happens once however many blocks go. */
    void withdrawClaims(Completion done) {
        waiting.add(done);
        if (waiting.size() > 1) {
            return;
        }
        Batmap claims = batmap.orElseThrow();
        header.copyFrom(MemorySegment.ofArray(claims.beginEmptying()));
        Completion sync = unlessFailed(() -> file.sync(synced));
        Completion writeHeader =
                unlessFailed(() -> file.write(header, 0, Batmap.HEADER_BYTES, claims.headerPosition(), sync));
        file.zero(claims.mapPosition(), (int) claims.mapBytes(), false, writeHeader);
    }

    private Completion unlessFailed(Runnable next) {
        return errno -> {
            if (errno == 0) {
                next.run();
            } else {
                withdrawn(errno);
            }
        };
    }

    private void withdrawn(int errno) {
        if (errno == 0) {
            toClaim.or(batmap.orElseThrow().fullBlocks());
            batmap.orElseThrow().emptied();
        }
        List<Completion> answered = List.copyOf(waiting);
        waiting.clear();
        answered.forEach(done -> done.complete(errno));
    }

    /** Blocks. The bitmaps of the added blocks must be durable. */
    void write() throws DiskException {
        if (batmap.isPresent()) {
            batmap.get().update(file, toClaim);
        }
    }
}
