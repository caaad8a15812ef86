package io.tapdisk.internal.disk;

import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.file.Placeable;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** A request on its way down a chain. This is the one place where the chain is walked. */
final class ChainRequest implements Request, Placeable {
    private static final int NOT_COPYING = -1;

    private final Chain chain;

    private Kind kind = Kind.READ;
    private long offset;
    private int length;
    private long address;
    private boolean mayDeallocate;
    private int depth;
    private boolean unanswered;

    /** The request that entered the chain. It outlives its own answer until all parts split from it have theirs. */
    private ChainRequest whole = this;

    private int unansweredParts;
    private int firstError;

    /** The layer for whose copy on write this reads, if any. */
    private int copyingDepth;

    private @Nullable Completion done;
    private Chain.@Nullable ExtentListener extentListener;
    private long place;

    ChainRequest(Chain chain) {
        this.chain = chain;
    }

    ChainRequest begin(Kind kind, long offset, int length, long address, @Nullable Completion done) {
        this.kind = kind;
        this.offset = offset;
        this.length = length;
        this.address = address;
        this.done = done;
        mayDeallocate = false;
        depth = 0;
        unanswered = true;
        whole = this;
        unansweredParts = 1;
        firstError = 0;
        copyingDepth = NOT_COPYING;
        return this;
    }

    ChainRequest beginExtent(long offset, int length, Chain.ExtentListener listener) {
        extentListener = listener;
        place = Chain.ExtentListener.UNKNOWN_PLACE;
        return begin(Kind.EXTENT, offset, length, 0, null);
    }

    @Override
    public void liesAt(long position) {
        place = position;
    }

    ChainRequest deallocating(boolean allowed) {
        mayDeallocate = allowed;
        return this;
    }

    @Override
    public Kind kind() {
        return kind;
    }

    @Override
    public long offset() {
        return offset;
    }

    @Override
    public int length() {
        return length;
    }

    @Override
    public MemorySegment data() {
        MemorySegment data = Memory.view(address(), length);
        return kind == Kind.READ ? data : data.asReadOnly();
    }

    @Override
    public long address() {
        require(kind == Kind.READ || kind == Kind.WRITE, "only reads and writes carry data");
        return address;
    }

    @Override
    public boolean mayDeallocate() {
        return mayDeallocate;
    }

    @Override
    public ChainRequest split(int headLength) {
        require(kind != Kind.EXTENT, "an extent query is shortened, not split");
        require(isWholeSectors(headLength) && headLength < length, "a split must leave whole sectors on both sides");
        ChainRequest head = chain.requests().take().begin(kind, offset, headLength, address, null);
        head.mayDeallocate = mayDeallocate;
        head.depth = depth;
        head.whole = whole;
        whole.unansweredParts++;
        chain.activity(depth).pending().add(1);
        offset += headLength;
        address += headLength;
        length -= headLength;
        return head;
    }

    @Override
    public void shorten(long newLength) {
        require(kind == Kind.EXTENT, "only an extent query can be shortened");
        if (newLength < length) {
            require(isWholeSectors(newLength), "an extent must be whole sectors");
            length = (int) newLength;
        }
    }

    private static boolean isWholeSectors(long bytes) {
        return bytes > 0 && bytes % Image.SECTOR_BYTES == 0;
    }

    @Override
    public void askParent() {
        requireQuestion();
        long inParent = depth + 1 < chain.depth() ? chain.image(depth + 1).size() - offset : 0;
        if (inParent <= 0) {
            place = Chain.ExtentListener.NOT_HELD;
            answerWithZeros(depth + 1 < chain.depth() ? Chain.Content.ZEROS : Chain.Content.ABSENT);
            return;
        }
        chain.activity(depth++).pending().add(-1);
        chain.activity(depth).pending().add(1);
        if (kind == Kind.EXTENT) {
            shorten(inParent);
            chain.image(depth).extent(this);
        } else if (inParent >= length) {
            chain.image(depth).read(this);
        } else {
            chain.image(depth).read(split((int) inParent));
            completeAsZeros();
        }
    }

    @Override
    public void readExisting(long target, int bytes, long from, Completion finished) {
        require(
                isWholeSectors(bytes)
                        && from >= 0
                        && from % Image.SECTOR_BYTES == 0
                        && from <= chain.image(depth).size() - bytes,
                "a read must be whole sectors of the image");
        ChainRequest read = chain.requests().take().begin(Kind.READ, from, bytes, target, finished);
        read.depth = depth;
        read.copyingDepth = depth;
        chain.activity(depth).pending().add(1);
        chain.image(depth).read(read);
    }

    @Override
    public void completeAsZeros() {
        answerWithZeros(Chain.Content.ZEROS);
    }

    private void answerWithZeros(Chain.Content content) {
        requireQuestion();
        if (kind == Kind.READ) {
            Memory.zero(address, length);
        }
        answer(0, content);
    }

    @Override
    public void complete(int errno) {
        require(errno >= 0, "an errno is positive");
        answer(errno, Chain.Content.DATA);
    }

    private void answer(int errno, Chain.Content content) {
        unanswered = false;
        chain.activity(depth).answered(kind, length, errno);
        if (kind == Kind.EXTENT) {
            chain.requests().give(this);
            Objects.requireNonNull(extentListener).extentPlaced(depth, place);
            extentListener.extentFound(errno, length, content);
            return;
        }
        ChainRequest origin = whole;
        if (!origin.equals(this)) {
            chain.requests().give(this);
        }
        origin.firstError = origin.firstError == 0 ? errno : origin.firstError;
        if (--origin.unansweredParts == 0) {
            chain.requests().give(origin);
            // A merge's base may have lost what it has moved, and a copy would make that loss last.
            boolean isDoubtful =
                    origin.copyingDepth != NOT_COPYING && chain.mayHaveLostChanges(origin.copyingDepth + 1);
            Objects.requireNonNull(origin.done).complete(isDoubtful ? Errno.EIO : origin.firstError);
        }
    }

    private void requireQuestion() {
        require(kind == Kind.READ || kind == Kind.EXTENT, "that answer is only for reads and extent queries");
    }

    private void require(boolean condition, String rule) {
        if (!unanswered || !condition) {
            throw new IllegalStateException("driver error in a " + kind + " at " + offset + ": "
                    + (unanswered ? rule : "it was already answered"));
        }
    }
}
