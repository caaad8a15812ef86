package io.tapdisk.internal.rbd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.util.Log;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/**
 * Takes an image's exclusive lock, so that it is not handed over until the image closes. The holder is looked at first:
 * QEMU and the kernel give the lock to whoever asks, and their guest would then fail.
 */
final class WriterLock {
    /** Ceph drops a silent watcher after 30 s, unless it is set otherwise. */
    private static final Duration PATIENCE = Duration.ofSeconds(45);

    private static final int ROLL_CALL_MILLIS = 2000;
    private static final int MODE_EXCLUSIVE = 0;
    private static final int MAX_OWNERS = 16;
    private static final int WATCHER_BYTES = 24;

    private final Cluster cluster;
    private final Handle image;

    WriterLock(Handle image) {
        this.image = image;
        cluster = image.cluster();
    }

    /** A holder that has died is fenced by librbd, before it breaks the lock. */
    void take() throws DiskException {
        RbdName name = cluster.name();
        if ((cluster.ask(scratch -> image.get(Librbd.RBD_GET_FEATURES, scratch)) & Librbd.FEATURE_EXCLUSIVE_LOCK)
                == 0) {
            throw name.failure(
                    Errno.ENOLCK,
                    "nothing would keep a second writer out; run: rbd feature enable " + name.spec()
                            + " exclusive-lock");
        }
        awaitVacancy();
        int result = cluster.ask(_ -> Librbd.RBD_LOCK_ACQUIRE.call(image.address(), MODE_EXCLUSIVE));
        if (result == -Errno.EROFS || result == -Errno.EBUSY) {
            throw busy("another client");
        }
        cluster.check(result, "cannot take the exclusive lock");
    }

    private void awaitVacancy() throws DiskException {
        long deadline = System.nanoTime() + PATIENCE.toNanos();
        Optional<String> holder = cluster.ask(this::watchingHolder);
        for (boolean told = false; holder.isPresent(); told = true) {
            boolean allAnswered = cluster.ask(this::callTheRoll);
            holder = cluster.ask(this::watchingHolder);
            if (holder.isPresent() && (allAnswered || System.nanoTime() - deadline > 0)) {
                throw busy("the client at " + holder.get());
            } else if (holder.isPresent() && !told) {
                Log.warn(cluster.name() + ": locked by " + holder.get() + ", which may have died; waiting up to "
                        + PATIENCE.toSeconds() + " s for Ceph to tell");
            }
        }
    }

    private DiskException busy(String holder) {
        return cluster.name().failure(Errno.EBUSY, "in use: " + holder + " holds its exclusive lock");
    }

    /** Returns the address of the lock's holder, unless Ceph has given up on it. */
    private Optional<String> watchingHolder(Scratch scratch) throws DiskException {
        long owners = scratch.zeros((long) MAX_OWNERS * Long.BYTES);
        long count = scratch.cell(MAX_OWNERS);
        int result = Librbd.RBD_LOCK_GET_OWNERS.call(image.address(), scratch.cell(0), owners, count);
        if (result == -Errno.ENOENT) {
            return Optional.empty();
        } else if (result == -Errno.EBUSY) {
            throw cluster.name().failure(Errno.EBUSY, "in use: someone has run `rbd lock add` on it");
        }
        cluster.check(result, "cannot read the lock");
        Optional<String> holder =
                Memory.getLong(count) == 0 ? Optional.empty() : Optional.of(Memory.getString(Memory.getLong(owners)));
        Librbd.RBD_LOCK_GET_OWNERS_CLEANUP.call(owners, Memory.getLong(count));
        return holder.isPresent() && watchers(scratch).contains(holder.get()) ? holder : Optional.empty();
    }

    private List<String> watchers(Scratch scratch) throws DiskException {
        long cell = scratch.cell(1);
        long list;
        int result;
        do {
            list = scratch.zeros(Memory.getLong(cell) * WATCHER_BYTES);
            result = Librbd.RBD_WATCHERS_LIST.call(image.address(), list, cell);
        } while (result == -Errno.ERANGE);
        cluster.check(result, "cannot list the image's watchers");
        List<String> addresses = new ArrayList<>();
        for (long index = 0; index < Memory.getLong(cell); index++) {
            addresses.add(Memory.getString(Memory.getLong(list + index * WATCHER_BYTES)));
        }
        Librbd.RBD_WATCHERS_LIST_CLEANUP.call(list, addresses.size());
        return addresses;
    }

    /** Returns true if every watcher answers an empty notice, which only has them read the image's header again. */
    private boolean callTheRoll(Scratch scratch) throws DiskException {
        long header = scratch.text("rbd_header." + image.id(scratch));
        return Librbd.RADOS_NOTIFY2.call(cluster.pool(), header, 0, 0, ROLL_CALL_MILLIS, 0, 0) != -Errno.ETIMEDOUT;
    }
}
