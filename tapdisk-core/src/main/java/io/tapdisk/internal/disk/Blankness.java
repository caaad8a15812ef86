package io.tapdisk.internal.disk;

import io.tapdisk.driver.Request;
import io.tapdisk.internal.io.EventLoop;
import io.tapdisk.internal.sys.Mapping;
import java.util.concurrent.CompletableFuture;

/** Finds out whether an image holds anything. It reads only what the driver calls data, and stops at the first that is. */
final class Blankness extends Command {
    private static final int READ_BYTES = 4 << 20;

    private final Destination image;
    private final long size;
    private final boolean zerosAreBlank;

    private final CompletableFuture<Boolean> result = new CompletableFuture<>();
    private volatile long position;
    private long buffer;

    /** Over a parent, zeros are content like any other. */
    Blankness(Destination image, long size, boolean zerosAreBlank) {
        this.image = image;
        this.size = size;
        this.zerosAreBlank = zerosAreBlank;
    }

    /** Looks at the leaf alone. */
    static CompletableFuture<Boolean> ofLeaf(Chain chain, EventLoop loop) {
        return new Blankness(DataPath.toPart(chain.part(0, 1), loop), chain.size(), chain.depth() == 1).find();
    }

    long position() {
        return position;
    }

    CompletableFuture<Boolean> find() {
        Mapping memory = Mapping.anonymous(READ_BYTES);
        buffer = memory.address();
        goOnFrom(0);
        return result.whenComplete((_, _) -> memory.close());
    }

    private void goOnFrom(long next) {
        position = next;
        if (next == size) {
            result.complete(true);
        } else {
            image.start(prepare(Request.Kind.EXTENT, next, size - next, 0));
        }
    }

    @Override
    protected void completed(int errno) {
        if (errno != 0) {
            result.completeExceptionally(image.failureOf(this, errno));
        } else if (kind == Request.Kind.READ) {
            if (Sparseness.isZero(address, length)) {
                goOnFrom(offset + length);
            } else {
                result.complete(false);
            }
        } else if (extentContent != Chain.Content.ABSENT && !zerosAreBlank) {
            result.complete(false);
        } else if (extentIsZeros()) {
            goOnFrom(offset + extentLength);
        } else {
            image.start(prepare(Request.Kind.READ, offset, Math.min(size - offset, READ_BYTES), buffer));
        }
    }
}
