package io.tapdisk.internal.vhd.crypto;

import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Zeros;
import io.tapdisk.internal.util.BufferPool;
import io.tapdisk.internal.util.Pool;
import java.util.ArrayDeque;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Encrypts writes and zeros into buffers of its own, since a client's must not change, and has them stored. */
final class Encryptor {
    private static final int BUFFER_BYTES = 16 << 20;
    private static final int PIECE_BYTES = Zeros.BYTES;

    private final Image stored;
    private final Xts cipher;
    private final ArrayDeque<Request> waiting = new ArrayDeque<>();
    private final Pool<Ciphertext> ciphertexts = new Pool<>(Ciphertext::new);
    private @Nullable BufferPool buffers;
    private boolean starting;

    Encryptor(Image stored, Xts cipher) {
        this.stored = stored;
        this.cipher = cipher;
    }

    /** Takes a write or a zeroing, of any length. */
    void store(Request request) {
        if (buffers == null) {
            buffers = new BufferPool(BUFFER_BYTES);
        }
        waiting.add(request);
        startWaiting();
    }

    /** A write may fail at once and come back here; the flag keeps that from growing the stack. */
    private void startWaiting() {
        if (!starting) {
            starting = true;
            while (!waiting.isEmpty() && startNextPiece()) {}
            starting = false;
        }
    }

    /** Returns false if there is no buffer for it yet. */
    private boolean startNextPiece() {
        int length = Math.min(waiting.element().length(), PIECE_BYTES);
        long buffer = buffers().take(length);
        if (buffer == BufferPool.NONE) {
            return false;
        }
        Request piece = length < waiting.element().length() ? waiting.element().split(length) : waiting.remove();
        long plaintext = piece.kind() == Request.Kind.WRITE ? piece.address() : Zeros.ADDRESS;
        cipher.encrypt(piece.offset() / Image.SECTOR_BYTES, Memory.ALL, plaintext, Memory.ALL, buffer, length);
        stored.write(ciphertexts.take().owning(buffer, piece));
        return true;
    }

    private BufferPool buffers() {
        return Objects.requireNonNull(buffers);
    }

    /** No request may be in flight. */
    void releaseBuffers() {
        if (buffers != null) {
            buffers.close();
            buffers = null;
        }
    }

    /** A write from one of our buffers. The one that owns the buffer outlives all parts that are split from it. */
    private final class Ciphertext extends Relay {
        private Ciphertext owner = this;
        private long buffer;
        private int bufferBytes;
        private long bufferOffset;
        private int unansweredParts;

        Ciphertext owning(long address, Request request) {
            standFor(request);
            owner = this;
            buffer = address;
            bufferBytes = request.length();
            bufferOffset = request.offset();
            unansweredParts = 1;
            return this;
        }

        @Override
        public Kind kind() {
            return Kind.WRITE;
        }

        @Override
        public long address() {
            return owner.buffer + (offset() - owner.bufferOffset);
        }

        @Override
        public Request split(int length) {
            Ciphertext head = ciphertexts.take();
            head.standFor(original().split(length));
            head.owner = owner;
            owner.unansweredParts++;
            return head;
        }

        @Override
        public void complete(int errno) {
            Request answered = original();
            if (!owner.equals(this)) {
                ciphertexts.give(this);
            }
            if (--owner.unansweredParts == 0) {
                buffers().give(owner.buffer, owner.bufferBytes);
                ciphertexts.give(owner);
            }
            answered.complete(errno);
            startWaiting();
        }

        @Override
        public void completeAsZeros() {
            throw new IllegalStateException("a write was answered with zeros");
        }

        @Override
        public void askParent() {
            throw new IllegalStateException("a write was passed to the parent");
        }
    }
}
