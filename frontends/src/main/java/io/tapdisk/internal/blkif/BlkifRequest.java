package io.tapdisk.internal.blkif;

import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.disk.Command;
import io.tapdisk.internal.frontend.RingTerms;

/** One request, from its slot to its response. The id is the guest's own, and may repeat, so it is only echoed. */
final class BlkifRequest extends Command {
    final Segments segments = new Segments();
    long id;

    /** For an indirect request, the real one. */
    int operation;

    long sector;
    long sectors;

    /** Holds the data of all segments, if there are any. */
    long buffer;

    private final BlkifServer server;
    private final GrantCopier copier;
    private final RingTerms terms;

    BlkifRequest(BlkifServer server, GrantCopier copier, RingTerms terms) {
        this.server = server;
        this.copier = copier;
        this.terms = terms;
    }

    boolean belongsTo(BlkifServer other) {
        return server.equals(other);
    }

    boolean isBarrier() {
        return operation == Blkif.OP_WRITE_BARRIER;
    }

    private boolean flushes() {
        return isBarrier() || operation == Blkif.OP_FLUSH_DISKCACHE;
    }

    /** Starts a valid request. A flush or a barrier with data makes all earlier writes durable, and then its own. */
    void start() {
        if (operation == Blkif.OP_READ) {
            submit(Request.Kind.READ);
        } else if (operation == Blkif.OP_DISCARD) {
            submit(Request.Kind.DISCARD);
        } else if (segments.count() > 0 && !copier.fromGuest(segments, buffer)) {
            server.finish(this, Blkif.RSP_ERROR);
        } else if (!flushes()) {
            submit(Request.Kind.WRITE);
        } else if (terms.readOnly()) {
            server.finish(this, Blkif.RSP_OKAY);
        } else {
            prepare(Request.Kind.FLUSH, 0, 0, 0);
            server.submit(this);
        }
    }

    private void submit(Request.Kind kind) {
        prepare(kind, sector * Image.SECTOR_BYTES, sectors * Image.SECTOR_BYTES, buffer)
                .forceUnitAccess(flushes() || terms.writeThrough());
        server.submit(this);
    }

    /** The buffer has held other data, so the guest sees it only after a read that succeeded. */
    @Override
    protected void completed(int errno) {
        if (errno != 0) {
            server.activity().diskErrors().add(1);
            server.finish(this, Blkif.RSP_ERROR);
        } else if (kind() == Request.Kind.FLUSH && segments.count() > 0) {
            submit(Request.Kind.WRITE);
        } else {
            boolean delivered = kind() != Request.Kind.READ || copier.toGuest(buffer, segments);
            server.finish(this, delivered ? Blkif.RSP_OKAY : Blkif.RSP_ERROR);
        }
    }
}
