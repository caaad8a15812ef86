package io.tapdisk.internal.nbd;

import static io.tapdisk.internal.net.Protocol.CHUNK_BYTES;
import static io.tapdisk.internal.net.Protocol.CHUNK_FLAGS;
import static io.tapdisk.internal.net.Protocol.CHUNK_LENGTH;
import static io.tapdisk.internal.net.Protocol.CHUNK_TYPE;
import static io.tapdisk.internal.net.Protocol.DESCRIPTOR_BYTES;
import static io.tapdisk.internal.net.Protocol.DESCRIPTOR_STATUS;
import static io.tapdisk.internal.net.Protocol.REPLY_COOKIE;
import static io.tapdisk.internal.net.Protocol.REQUEST_COOKIE;
import static io.tapdisk.internal.net.Protocol.REQUEST_FLAGS;
import static io.tapdisk.internal.net.Protocol.REQUEST_LENGTH;
import static io.tapdisk.internal.net.Protocol.REQUEST_OFFSET;
import static io.tapdisk.internal.net.Protocol.REQUEST_TYPE;
import static io.tapdisk.internal.net.Protocol.SIMPLE_BYTES;
import static io.tapdisk.internal.net.Protocol.SIMPLE_ERROR;

import io.tapdisk.Errno;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.disk.Disk;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.BufferPool;
import io.tapdisk.internal.util.Log;

/** One request, from its header to its reply. */
final class Exchange extends Command implements Outbox.Reply {
    static final int REPLY_HEADER_CAPACITY = 32;

    private static final int STATUS_CHUNK_BYTES = CHUNK_BYTES + Integer.BYTES;
    /** For the descriptors of one context. */
    private static final int STATUS_BYTES = Memory.PAGE_BYTES;

    private final Transmission transmission;
    private final Options options;
    private final long header;
    private int type;
    private int flags;
    private long guestOffset;
    private long guestLength;
    private long describedBytes;
    private int refusal;
    private long buffer;
    private int bufferBytes;
    private int headerBytes;
    private int payloadBytes;

    Exchange(Transmission transmission, Options options, long header) {
        this.transmission = transmission;
        this.options = options;
        this.header = header;
    }

    static int typeAt(long request) {
        return Memory.getUnsignedShortBigEndian(request + REQUEST_TYPE);
    }

    /** Copies and validates a request, and takes its buffer. Returns false if there is none to be had just now. */
    boolean parse(long request, Buffers buffers) {
        type = typeAt(request);
        flags = Memory.getUnsignedShortBigEndian(request + REQUEST_FLAGS);
        guestOffset = Memory.getLongBigEndian(request + REQUEST_OFFSET);
        guestLength = Integer.toUnsignedLong(Memory.getIntBigEndian(request + REQUEST_LENGTH));
        Memory.putLong(header + REPLY_COOKIE, Memory.getLong(request + REQUEST_COOKIE));
        refusal = isValid() ? 0 : Errno.EINVAL;
        if ((type == Protocol.CMD_READ || type == Protocol.CMD_WRITE) && guestLength > Disk.MAX_TRANSFER_BYTES) {
            Log.warn("an NBD request of " + guestLength + " bytes is refused: the limit is " + Disk.MAX_TRANSFER_BYTES);
        }
        payloadBytes = 0;
        describedBytes = 0;
        bufferBytes = refusal != 0
                ? 0
                : switch (type) {
                    case Protocol.CMD_READ, Protocol.CMD_WRITE -> (int) guestLength;
                    case Protocol.CMD_BLOCK_STATUS ->
                        options.dirtyContext().isPresent() ? 2 * STATUS_BYTES : STATUS_BYTES;
                    default -> 0;
                };
        buffer = bufferBytes == 0 ? BufferPool.NONE : buffers.take(bufferBytes);
        return bufferBytes == 0 || buffer != BufferPool.NONE;
    }

    /** The range is for the disk to check. */
    private boolean isValid() {
        int others = flags & ~Protocol.CMD_FLAG_FUA;
        return switch (type) {
            case Protocol.CMD_READ ->
                guestLength <= Disk.MAX_TRANSFER_BYTES
                        && (others == 0 || (others == Protocol.CMD_FLAG_DF && options.structuredReplies()));
            case Protocol.CMD_WRITE -> guestLength <= Disk.MAX_TRANSFER_BYTES && others == 0;
            case Protocol.CMD_FLUSH, Protocol.CMD_TRIM -> others == 0;
            case Protocol.CMD_WRITE_ZEROES -> (others & ~Protocol.CMD_FLAG_NO_HOLE) == 0;
            case Protocol.CMD_BLOCK_STATUS ->
                (options.allocationContext() || options.dirtyContext().isPresent())
                        && (others & ~Protocol.CMD_FLAG_REQ_ONE) == 0;
            default -> false;
        };
    }

    /** Returns how many bytes follow the request on the wire, wanted or not. */
    long incomingBytes() {
        return type == Protocol.CMD_WRITE ? guestLength : 0;
    }

    /** Returns {@link BufferPool#NONE} if the request needs no buffer, or is refused. */
    long buffer() {
        return buffer;
    }

    int bufferBytes() {
        return bufferBytes;
    }

    void start() {
        if (refusal != 0) {
            completed(refusal);
            return;
        }
        switch (type) {
            case Protocol.CMD_READ -> prepare(Request.Kind.READ, guestOffset, guestLength, buffer);
            case Protocol.CMD_WRITE -> prepare(Request.Kind.WRITE, guestOffset, guestLength, buffer);
            case Protocol.CMD_TRIM -> prepare(Request.Kind.DISCARD, guestOffset, guestLength, 0);
            case Protocol.CMD_WRITE_ZEROES -> prepare(Request.Kind.WRITE_ZEROES, guestOffset, guestLength, 0);
            // For a dirty bitmap alone too: the disk checks the range, and holds the query while its log is closed.
            case Protocol.CMD_BLOCK_STATUS ->
                prepare(Request.Kind.EXTENT, guestOffset + describedBytes, guestLength - describedBytes, 0);
            default -> prepare(Request.Kind.FLUSH, 0, 0, 0);
        }
        transmission.submit(forceUnitAccess(has(Protocol.CMD_FLAG_FUA)).mayDeallocate(!has(Protocol.CMD_FLAG_NO_HOLE)));
    }

    private boolean has(int flag) {
        return (flags & flag) != 0;
    }

    @Override
    protected void completed(int errno) {
        if (errno == 0 && type == Protocol.CMD_BLOCK_STATUS && options.allocationContext() && addExtent()) {
            start();
            return;
        }
        if (errno != 0) {
            payloadBytes = 0;
        } else if (type == Protocol.CMD_READ) {
            payloadBytes = bufferBytes;
        }
        if (options.structuredReplies() && (type == Protocol.CMD_READ || type == Protocol.CMD_BLOCK_STATUS)) {
            encodeChunk(errno);
        } else {
            Memory.putIntBigEndian(header, Protocol.SIMPLE_REPLY_MAGIC);
            Memory.putIntBigEndian(header + SIMPLE_ERROR, Protocol.wireError(errno));
            headerBytes = SIMPLE_BYTES;
        }
        transmission.reply(this);
    }

    /** Appends the extent just found, or joins it to the last. Returns true if the reply should cover more. */
    private boolean addExtent() {
        int status = extentIsZeros() ? Protocol.STATE_HOLE | Protocol.STATE_ZERO : 0;
        long last = buffer + payloadBytes - DESCRIPTOR_BYTES;
        if (payloadBytes > 0 && Memory.getIntBigEndian(last + DESCRIPTOR_STATUS) == status) {
            Memory.putIntBigEndian(last, Memory.getIntBigEndian(last) + (int) extentLength());
        } else if (payloadBytes == (has(Protocol.CMD_FLAG_REQ_ONE) ? DESCRIPTOR_BYTES : STATUS_BYTES)) {
            return false;
        } else {
            Memory.putIntBigEndian(buffer + payloadBytes, (int) extentLength());
            Memory.putIntBigEndian(buffer + payloadBytes + DESCRIPTOR_STATUS, status);
            payloadBytes += DESCRIPTOR_BYTES;
        }
        describedBytes += extentLength();
        return describedBytes < guestLength;
    }

    private void encodeChunk(int errno) {
        long body = header + CHUNK_BYTES;
        if (errno != 0) {
            Memory.putIntBigEndian(body, Protocol.wireError(errno));
            Memory.putShort(body + Integer.BYTES, 0);
            encodeChunkHeader(Protocol.REPLY_TYPE_ERROR, Integer.BYTES + Short.BYTES);
        } else if (type == Protocol.CMD_BLOCK_STATUS) {
            encodeStatus();
        } else if (payloadBytes > 0) {
            Memory.putLongBigEndian(body, guestOffset);
            encodeChunkHeader(Protocol.REPLY_TYPE_OFFSET_DATA, Long.BYTES);
        } else {
            encodeChunkHeader(Protocol.REPLY_TYPE_NONE, 0);
        }
    }

    /** Each context has a chunk. With both, the second one's header lies in the payload, after the first's descriptors. */
    private void encodeStatus() {
        headerBytes = STATUS_CHUNK_BYTES;
        boolean hasBitmap = options.dirtyContext().isPresent();
        long bitmapChunk = header;
        if (options.allocationContext()) {
            putStatusChunk(header, Options.ALLOCATION_CONTEXT_ID, payloadBytes, !hasBitmap);
            bitmapChunk = buffer + payloadBytes;
            payloadBytes += hasBitmap ? STATUS_CHUNK_BYTES : 0;
        }
        if (hasBitmap) {
            int room = has(Protocol.CMD_FLAG_REQ_ONE) ? DESCRIPTOR_BYTES : STATUS_BYTES - STATUS_CHUNK_BYTES;
            int bytes = options.dirtyContext().get().describe(guestOffset, guestLength, buffer + payloadBytes, room);
            if (bytes == 0) {
                payloadBytes = 0;
                encodeChunk(Errno.EINVAL);
            } else {
                putStatusChunk(bitmapChunk, Options.DIRTY_CONTEXT_ID, bytes, true);
                payloadBytes += bytes;
            }
        }
    }

    private void putStatusChunk(long chunk, int context, int descriptorBytes, boolean last) {
        putChunkHeader(chunk, Protocol.REPLY_TYPE_BLOCK_STATUS, Integer.BYTES + descriptorBytes, last);
        Memory.putIntBigEndian(chunk + CHUNK_BYTES, context);
    }

    private void encodeChunkHeader(int chunkType, int bodyBytes) {
        putChunkHeader(header, chunkType, bodyBytes + payloadBytes, true);
        headerBytes = CHUNK_BYTES + bodyBytes;
    }

    private void putChunkHeader(long chunk, int chunkType, int length, boolean last) {
        Memory.putIntBigEndian(chunk, Protocol.STRUCTURED_REPLY_MAGIC);
        Memory.putShortBigEndian(chunk + CHUNK_FLAGS, last ? Protocol.REPLY_FLAG_DONE : 0);
        Memory.putShortBigEndian(chunk + CHUNK_TYPE, chunkType);
        Memory.putLong(chunk + REPLY_COOKIE, Memory.getLong(header + REPLY_COOKIE));
        Memory.putIntBigEndian(chunk + CHUNK_LENGTH, length);
    }

    @Override
    public long headerAddress() {
        return header;
    }

    @Override
    public int headerBytes() {
        return headerBytes;
    }

    @Override
    public long payloadAddress() {
        return buffer;
    }

    @Override
    public int payloadBytes() {
        return payloadBytes;
    }

    @Override
    public void release() {
        transmission.recycle(this);
    }
}
