package io.tapdisk.internal.qcow;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Completion;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.qcow.edit.Editing;
import io.tapdisk.internal.qcow.format.Layout;
import io.tapdisk.internal.qcow.format.Qcow1File;
import io.tapdisk.internal.sys.Memory;
import java.util.Collection;
import java.util.Comparator;

/** Version 1 takes clusters from the end of the file, and has no record of free ones. */
final class AppendingSupply extends SerialSupply {
    private final ImageFile file;
    private final Layout layout;
    private final long sizeAtStart;
    private long end;

    AppendingSupply(Qcow1File qcow) throws DiskException {
        file = qcow.file();
        layout = qcow.layout();
        end = Memory.alignUp(Editing.endOfVersion1(qcow), layout.clusterBytes());
        sizeAtStart = file.size();
    }

    @Override
    public void obtain(int least, int wanted, Receiver receiver, Completion done) {
        enqueue(() -> {
            long inFile = (file.size() - end) >> layout.clusterBits();
            boolean grows = inFile < least;
            long clusters = grows ? wanted : Math.min(inFile, wanted);
            Completion deliver = errno -> {
                if (errno == 0) {
                    receiver.receive(end, clusters, end >= sizeAtStart);
                    end += clusters << layout.clusterBits();
                }
                done.complete(errno);
                workDone();
            };
            if (grows && !file.isBlockDevice()) {
                file.grow(end + (clusters << layout.clusterBits()), deliver);
            } else {
                deliver.complete(grows ? Errno.ENOSPC : 0);
            }
        });
    }

    /** Only compressed clusters are ever left, and nothing says what else is beside them. */
    @Override
    public void release(long[] entries) {}

    @Override
    public void close(Collection<Reserve.Run> unused) throws DiskException {
        for (Reserve.Run run : unused.stream()
                .sorted(Comparator.comparingLong(one -> -one.position))
                .toList()) {
            end = run.position + (run.clusters << layout.clusterBits()) == end ? run.position : end;
        }
        if (Math.max(end, sizeAtStart) < file.size()) {
            file.truncateNow(Math.max(end, sizeAtStart));
        }
    }
}
