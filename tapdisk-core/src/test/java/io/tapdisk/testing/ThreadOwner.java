package io.tapdisk.testing;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.internal.disk.DiskThread;
import io.tapdisk.internal.frontend.Attachment;
import io.tapdisk.internal.frontend.Owner;
import java.util.Optional;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.atomic.AtomicReference;

/** Does to a disk what its front end asks, with no daemon around it. */
public record ThreadOwner(DiskThread thread, CountDownLatch removalWanted, AtomicReference<Attachment> device)
        implements Owner {
    public ThreadOwner(DiskThread thread) {
        this(thread, new CountDownLatch(1), new AtomicReference<>());
    }

    @Override
    public void pause() throws DiskException {
        thread.pause();
    }

    @Override
    public void resume(Optional<ImageName> image) throws DiskException {
        thread.resume(image.orElse(thread.disk().name()));
        device.get().imageChanged(thread.disk().name());
    }

    @Override
    public void remove() {
        removalWanted.countDown();
    }
}
