package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.net.Protocol;
import io.tapdisk.internal.sys.Memory;
import java.lang.foreign.MemorySegment;
import java.util.Optional;

/** An export as a layer of a disk. It cuts requests to what the server takes, and leaves the rest to its scheduler. */
final class NbdImage implements Image {
    private static final int MAX_READ_BYTES = 1 << 20;

    private final Export export;
    private final long size;
    private final int maxWriteBytes;
    private final boolean survivesKill;
    private final Scheduler scheduler;

    /** Without flushes, only FUA makes a change durable. */
    private final int changeFlags;

    private NbdImage(Line line, Host host, Timing timing, int backlogBytes) throws DiskException {
        export = line.export();
        boolean writing = host.access() == Access.WRITE;
        if (writing && export.has(Protocol.FLAG_READ_ONLY)) {
            throw new DiskException(Errno.EROFS, "the export is read-only; attach it with -R");
        }
        // A reader must lose no byte, and a writer must get no sector that cannot be stored.
        size = writing ? Memory.alignDown(export.size(), SECTOR_BYTES) : Memory.alignUp(export.size(), SECTOR_BYTES);
        changeFlags =
                !export.has(Protocol.FLAG_SEND_FLUSH) && export.has(Protocol.FLAG_SEND_FUA) ? Protocol.CMD_FLAG_FUA : 0;
        if (writing && !export.has(Protocol.FLAG_SEND_FLUSH | Protocol.FLAG_SEND_FUA)) {
            line.warn(
                    "warning: the server offers neither flush nor FUA, so writes are only as durable as it makes them");
        }
        int bytes = Backlog.HEADER_BYTES + backlogBytes;
        Optional<MemorySegment> kept = host.keep(bytes);
        survivesKill = kept.isPresent();
        Backlog backlog = new Backlog(kept.orElseGet(() -> host.allocate(bytes)), export);
        maxWriteBytes = Math.min(export.maxBytes(), backlog.maxWriteBytes());
        scheduler = new Scheduler(line, backlog, timing, host);
        line.serve(scheduler);
        if (!backlog.isEmpty()) {
            scheduler.wake();
        }
    }

    /** Blocks. The image owns the dialer, even if this fails. */
    static NbdImage open(Address address, Dialer dialer, Host host, int backlogBytes) throws DiskException {
        Timing timing = Timing.of(host.requestTimeout());
        Relay relay = new Relay();
        Line line = Line.open(address, dialer, host, timing, relay);
        try {
            return new NbdImage(line, host, timing, backlogBytes);
        } catch (DiskException e) {
            line.close();
            throw DiskException.of(e, address.name());
        } finally {
            relay.handOverTo(host.executor());
        }
    }

    @Override
    public long size() {
        return size;
    }

    private int bytesInExport(Request request) {
        return (int) Math.min(request.length(), export.size() - request.offset());
    }

    private void submit(Request request, int command, int flags, int maxBytes) {
        while (request.length() > maxBytes) {
            scheduler.submit(request.split(maxBytes), command, flags, maxBytes);
        }
        scheduler.submit(request, command, flags, bytesInExport(request));
    }

    @Override
    public void read(Request request) {
        int stored = bytesInExport(request);
        Memory.zero(request.address() + stored, request.length() - stored);
        submit(request, Protocol.CMD_READ, 0, Math.min(export.maxBytes(), MAX_READ_BYTES));
    }

    @Override
    public void write(Request request) {
        submit(request, Protocol.CMD_WRITE, changeFlags, maxWriteBytes);
    }

    @Override
    public void flush(Request request) {
        scheduler.submit(request, Protocol.CMD_FLUSH, 0, 0);
    }

    @Override
    public void discard(Request request) {
        if (export.has(Protocol.FLAG_SEND_TRIM)) {
            submit(request, Protocol.CMD_TRIM, changeFlags, export.maxBytes());
        } else {
            request.complete();
        }
    }

    @Override
    public void writeZeroes(Request request) {
        if (export.has(Protocol.FLAG_SEND_WRITE_ZEROES)) {
            submit(
                    request,
                    Protocol.CMD_WRITE_ZEROES,
                    changeFlags | (request.mayDeallocate() ? 0 : Protocol.CMD_FLAG_NO_HOLE),
                    export.maxBytes());
        } else {
            request.complete(Errno.EOPNOTSUPP);
        }
    }

    /** The maximum block size does not bind a query, which carries no data. */
    @Override
    public void extent(Request request) {
        scheduler.submit(request, Protocol.CMD_BLOCK_STATUS, Protocol.CMD_FLAG_REQ_ONE, bytesInExport(request));
    }

    /** An acknowledged change is with the server, but only its copy would survive the server's restart. */
    @Override
    public boolean survivesKill() {
        return survivesKill;
    }

    @Override
    public void close() {
        scheduler.close();
    }
}
