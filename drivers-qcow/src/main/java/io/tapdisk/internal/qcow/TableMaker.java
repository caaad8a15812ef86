package io.tapdisk.internal.qcow;

import io.tapdisk.driver.Completion;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Pool;
import java.util.ArrayDeque;
import org.agrona.collections.Long2ObjectHashMap;

/** Gives a part of the disk an L2 table of its own: an empty one, or a copy of one that a snapshot shares. */
final class TableMaker {
    private final WriteContext image;
    private final Layout layout;
    private final Reserve reserve;
    private final TableWriteback writeback;
    private final Buffers buffers;
    private final int clusters;
    private final Pool<Making> makings = new Pool<>(Making::new);
    private final Long2ObjectHashMap<Making> byIndex = new Long2ObjectHashMap<>();

    TableMaker(WriteContext image, Reserve reserve, TableWriteback writeback, Buffers buffers) {
        this.image = image;
        this.reserve = reserve;
        this.writeback = writeback;
        this.buffers = buffers;
        layout = image.layout();
        clusters = (int) layout.clustersFor(layout.tableBytes());
    }

    /** Takes a request that needs the table, and retries it later. */
    void make(Request request) {
        int index = layout.tableAt(request.offset());
        Making making = byIndex.get(index);
        if (making != null) {
            making.waiting.add(request);
            return;
        }
        Reserve.Run run = reserve.offer(clusters);
        if (run == null) {
            reserve.await(clusters, request);
        } else {
            making = makings.take();
            making.index = index;
            making.position = reserve.take(run, clusters);
            making.waiting.add(request);
            byIndex.put(index, making);
            buffers.borrow(making, layout.tableBytes());
        }
    }

    /** Even an empty table is written, so that changing it later cannot find the host out of space. */
    private final class Making extends Buffers.Borrower implements Completion {
        private final ArrayDeque<Request> waiting = new ArrayDeque<>();
        private final Completion filled = this::filled;
        private int index;
        private long position;

        @Override
        void granted() {
            long shared = layout.position(image.tables().entry(index));
            if (shared == 0) {
                Memory.zero(buffer, layout.tableBytes());
                filled(0);
            } else {
                image.file().read(Memory.ALL, buffer, layout.tableBytes(), shared, filled);
            }
        }

        private void filled(int errno) {
            if (errno == 0) {
                image.file().write(Memory.ALL, buffer, layout.tableBytes(), position, this);
            } else {
                complete(errno);
            }
        }

        @Override
        public void complete(int errno) {
            buffers.giveBack(this);
            if (errno == 0 && !writeback.hasRoomFor(1)) {
                writeback.flush(this);
                return;
            }
            byIndex.remove(index);
            if (errno == 0) {
                writeback.replaceTable(index, layout.owning(position));
                writeback.publish();
            } else {
                reserve.giveBack(position, clusters);
            }
            image.resume(waiting, errno);
            makings.give(this);
        }
    }
}
