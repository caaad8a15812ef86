package io.tapdisk.internal.disk;

import io.tapdisk.internal.align.OverlapGuard;
import java.util.concurrent.CompletableFuture;

/** Copies a disk's content to another that is at least as large. Both have one thread, and neither has clients. */
public final class Copy {
    private static final int CHUNK_BYTES = 2 << 20;
    private static final int BYTES_IN_FLIGHT = 32 << 20;

    /** What the target holds beforehand. */
    public enum Onto {
        ZEROS,
        ANYTHING,
        /** Nothing of its own, over a parent that reads as the source's does. Only the source's leaf is copied. */
        SAME_PARENT
    }

    private final Copier copier;
    private final CompletableFuture<Void> result;

    /** A limit of zero {@code bytesPerSecond} is none. The target is left unflushed. */
    public Copy(Disk source, Disk target, Onto onto, Sparseness sparseness, long bytesPerSecond) {
        Chain from = source.path().chain();
        boolean leafAlone = onto == Onto.SAME_PARENT && from.depth() > 1;
        int chunkBytes = Math.max(CHUNK_BYTES, sparseness.granuleBytes());
        copier = new Copier(
                new Route(
                        DataPath.toPart(leafAlone ? from.part(0, 1) : from, source.loop()),
                        DataPath.toPart(target.path().chain(), source.loop()),
                        source.size(),
                        onto == Onto.ZEROS ? 0 : source.size(),
                        leafAlone ? from.image(1).size() : 0,
                        sparseness),
                new Pace(chunkBytes, Math.ceilDiv(BYTES_IN_FLIGHT, chunkBytes), Long.MAX_VALUE, bytesPerSecond),
                new OverlapGuard());
        result = copier.copyRound(Long.MAX_VALUE / 2, false).whenComplete((_, _) -> copier.close());
    }

    /** Completes with nothing in flight. */
    public CompletableFuture<Void> result() {
        return result;
    }

    public long position() {
        return copier.position();
    }
}
