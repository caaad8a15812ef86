package io.tapdisk.internal.rbd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Memory;
import io.tapdisk.internal.sys.Syscall;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Optional;

/** A client of the cluster for one image, since Ceph fences whole clients. */
final class Cluster implements AutoCloseable {

    private final RbdName name;
    private final Caller caller;

    /** Newest first. Only the caller's thread touches it. */
    private final ArrayDeque<Runnable> releases = new ArrayDeque<>();

    private volatile long pool;

    private Cluster(RbdName name) {
        this.name = name;
        caller = new Caller(name);
    }

    static Cluster connect(RbdName name) throws DiskException {
        Identity identity = Identity.of(name, System.getenv());
        for (Optional<Path> file :
                List.of(identity.conf(), name.option("keyring").map(Path::of))) {
            if (file.isPresent() && !Files.exists(file.get())) {
                throw DiskException.of(Errno.ENOENT, name + ": " + file.get());
            }
        }
        Librbd.load(Librbd.FILE, name);
        Cluster cluster = new Cluster(name);
        try {
            long client = cluster.caller.await("the cluster's monitors", scratch -> cluster.logIn(identity, scratch));
            cluster.pool = cluster.ask(scratch -> cluster.openPool(client, scratch));
            return cluster;
        } catch (DiskException e) {
            cluster.close();
            throw e;
        }
    }

    private long logIn(Identity identity, Scratch scratch) throws DiskException {
        long cell = scratch.cell(0);
        check(Librbd.RADOS_CREATE.call(cell, scratch.text(identity.user())), "cannot start librados");
        long client = Memory.getLong(cell);
        releases.push(() -> Librbd.RADOS_SHUTDOWN.call(client));
        configure(client, identity, scratch);
        int result = Librbd.RADOS_CONNECT.call(client);
        String user = "client." + identity.user();
        switch (-result) {
            case 0 -> {}
            case Errno.EPERM, Errno.EACCES ->
                throw name.failure(
                        Errno.EACCES, "the cluster refused " + user + ": its key is wrong, or not in the keyring");
            case Errno.ENOENT, Errno.EINVAL, Errno.EIO ->
                throw name.failure(
                        -result,
                        "cannot connect as " + user
                                + ": the monitors' address or the key is missing or malformed; check "
                                + identity.conf().map(Path::toString).orElse("ceph.conf") + " and the keyring");
            default -> throw DiskException.of(-result, name + ": cannot reach the cluster's monitors");
        }
        return client;
    }

    private void configure(long client, Identity identity, Scratch scratch) throws DiskException {
        // Ceph's messages would garble ours, and can quote a key. Its log_file still works.
        set(client, "log_to_stderr", "false", scratch);
        set(client, "err_to_stderr", "false", scratch);
        Optional<String> conf = identity.conf().map(Path::toString);
        int result =
                Librbd.RADOS_CONF_READ_FILE.call(client, conf.map(scratch::text).orElse(0L));
        if (result != -Errno.ENOENT || conf.isPresent()) {
            check(result, "cannot read " + conf.orElse("ceph.conf"));
        }
        check(Librbd.RADOS_CONF_PARSE_ENV.call(client, 0), "cannot use CEPH_ARGS");
        for (String option : List.of("keyring", "mon_host")) {
            if (name.option(option).isPresent()) {
                set(client, option, name.option(option).get(), scratch);
            }
        }
        // The cache answers writes that only this process has, as O_DIRECT keeps the page cache from doing.
        set(client, "rbd_cache", "false", scratch);
        set(client, "rbd_blocklist_on_break_lock", "true", scratch);
        // A write that librados has timed out can still land, after a later one.
        set(client, "rados_osd_op_timeout", "0", scratch);
        // So that an attempt that nobody waits for any more comes to an end.
        set(client, "client_mount_timeout", Long.toString(2 * Caller.LIMIT.toSeconds()), scratch);
    }

    private void set(long client, String option, String value, Scratch scratch) throws DiskException {
        check(Librbd.RADOS_CONF_SET.call(client, scratch.text(option), scratch.text(value)), "cannot set " + option);
    }

    private long openPool(long client, Scratch scratch) throws DiskException {
        long cell = scratch.cell(0);
        int result = Librbd.RADOS_IOCTX_CREATE.call(client, scratch.text(name.pool()), cell);
        if (result == -Errno.ENOENT) {
            throw name.failure(Errno.ENOENT, "the cluster has no pool " + name.pool());
        }
        check(result, "cannot open the pool");
        long opened = Memory.getLong(cell);
        releases.push(() -> Librbd.RADOS_IOCTX_DESTROY.call(opened));
        if (!name.namespace().isEmpty()) {
            long namespace = scratch.text(name.namespace());
            long exists = scratch.cell(0);
            // A user who is confined to the namespace may not ask.
            if (Librbd.RBD_NAMESPACE_EXISTS.call(opened, namespace, exists) == 0 && Memory.getLong(exists) == 0) {
                throw name.failure(Errno.ENOENT, "the pool has no namespace " + name.namespace());
            }
            Librbd.RADOS_IOCTX_SET_NAMESPACE.call(opened, namespace);
        }
        return opened;
    }

    RbdName name() {
        return name;
    }

    /** Returns the {@code rados_ioctx_t}. */
    long pool() {
        return pool;
    }

    Caller caller() {
        return caller;
    }

    <T> T ask(Caller.Question<T> question) throws DiskException {
        return caller.await("the cluster", question);
    }

    int check(int result, String what) throws DiskException {
        return (int) Syscall.check(result, name + ": " + what);
    }

    /** Has closing run this before what was added earlier. Only for the caller's thread. */
    void onClose(Runnable release) {
        releases.push(release);
    }

    /** Has closing run this once librados has ended. Only for the caller's thread. */
    void afterClose(Runnable release) {
        releases.addLast(release);
    }

    /** Returns false if the cluster is silent. Closing then goes on in the background. */
    boolean leave(Duration patience) {
        return caller.finishWith(() -> releases.forEach(Runnable::run), patience);
    }

    @Override
    public void close() {
        leave(Caller.LIMIT);
    }
}
