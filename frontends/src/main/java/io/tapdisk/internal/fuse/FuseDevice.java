package io.tapdisk.internal.fuse;

import io.tapdisk.DiskException;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.DeviceUsers;
import io.tapdisk.internal.frontend.Frontend;
import io.tapdisk.internal.sys.Descriptors;
import io.tapdisk.internal.sys.ThisProcess;
import io.tapdisk.internal.util.Patience;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;

/** A loop device that one disk serves. */
final class FuseDevice implements Attachment {

    static final String FILE_PREFIX = "tapdisk-";
    static final Path FUSE = Path.of("/dev/fuse");

    private final LoopDevice loop;
    private final String backingFile;
    private final CompletableFuture<Boolean> ended;
    private volatile boolean detaching;

    private FuseDevice(LoopDevice loop, String backingFile, CompletableFuture<Boolean> ended) {

        this.loop = loop;
        this.backingFile = backingFile;
        this.ended = ended;
    }

    static FuseDevice attach(DiskThread disk, Frontend.Options options) throws DiskException {
        String name = FILE_PREFIX + options.label();
        boolean readOnly = disk.disk().isReadOnly();
        CompletableFuture<Boolean> ended = new CompletableFuture<>();
        LoopDevice loop;
        try (DetachedMount mount = serve(disk, () -> ended.complete(true))) {
            int file = mount.open(name, readOnly);
            try {
                loop = LoopDevice.bind(file, name, readOnly);
            } finally {
                Descriptors.close(file);
            }
        }
        FuseDevice device = new FuseDevice(loop, loop.backingFile(), ended);
        var _ = ended.thenRun(() -> {
            if (!device.detaching) {
                Thread.ofPlatform().name("device-lost").start(options.owner()::remove);
            }
        });
        Partitions.addIfMissed(loop);
        return device;
    }

    private static DetachedMount serve(DiskThread disk, Runnable onEnded) throws DiskException {
        int fuse = Descriptors.open(FUSE, Descriptors.O_RDWR | Descriptors.O_NONBLOCK);
        DetachedMount mount;
        try {
            mount = DetachedMount.on(fuse);
        } catch (DiskException e) {
            Descriptors.close(fuse);
            throw e;
        }
        disk.run(served -> {
            ThisProcess.shieldFromReclaim();
            new Channel(fuse, served, onEnded).awaitRequests();
        });
        return mount;
    }

    @Override
    public String address() {
        return loop.node().toString();
    }

    @Override
    public Path node() {
        return loop.node();
    }

    @Override
    public void requireGrowable() {}

    @Override
    public void grown(long size) throws DiskException {
        loop.followFileSize();
    }

    @Override
    public void detach() throws DiskException {

        detaching = true;
        try {
            if (loop.backingFile().equals(backingFile)) {
                loop.requestUnbind(backingFile);
            }
            if (!Patience.await(DeviceUsers.LAST_CLOSE_PATIENCE, ended::isDone) && loop.cancelUnbind(backingFile)) {
                throw DeviceUsers.stillOpen(loop.node());
            }
            ended.join();
        } finally {
            detaching = ended.isDone();
        }
    }
}
