package io.tapdisk.internal.rbd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.FileStorage;
import io.tapdisk.internal.image.ImageMaker;
import io.tapdisk.internal.sys.Memory;
import java.util.Optional;

/** Images in a Ceph cluster: {@code rbd:pool/image[@snapshot]}. librbd is loaded when the first is asked for. */
public final class RbdDriver implements Driver, ImageMaker {
    private static final int OPTION_FEATURES_SET = 8;

    @Override
    public String type() {
        return "rbd";
    }

    @Override
    public String absolute(String location) {
        return RbdName.absolute(location);
    }

    @Override
    public Image open(String location, Host host) throws DiskException {
        RbdName name = RbdName.parse(location);
        if (host.access() == Access.WRITE) {
            requireNoSnapshot(name);
        }
        Cluster cluster = Cluster.connect(name);
        try {
            return new RbdImage(cluster, host);
        } catch (DiskException e) {
            cluster.close();
            throw e;
        }
    }

    private static void requireNoSnapshot(RbdName name) throws DiskException {
        if (name.snapshot().isPresent()) {
            throw name.failure(Errno.EROFS, "a snapshot is read-only; attach it with -R, or write to a clone of it");
        }
    }

    @Override
    public boolean exists(String location, Storage storage) throws DiskException {
        try (Cluster cluster = Cluster.connect(RbdName.parse(location))) {
            return cluster.ask(scratch -> Handle.exists(cluster, scratch));
        }
    }

    /** The image has the cluster's default layout and features, and the exclusive lock in any case. */
    @Override
    public void create(String location, long size, Storage storage) throws DiskException {
        RbdName name = RbdName.parse(location);
        requireNoSnapshot(name);
        if (name.image().endsWith(DRAFT_SUFFIX) && exists(location, storage)) {
            remove(name);
        }
        try (Cluster cluster = Cluster.connect(name)) {
            cluster.ask(scratch -> {
                long cell = scratch.cell(0);
                Librbd.RBD_IMAGE_OPTIONS_CREATE.call(cell);
                long options = Memory.getLong(cell);
                Librbd.RBD_IMAGE_OPTIONS_SET_UINT64.call(options, OPTION_FEATURES_SET, Librbd.FEATURE_EXCLUSIVE_LOCK);
                int result = Librbd.RBD_CREATE4.call(cluster.pool(), scratch.text(name.image()), size, options);
                Librbd.RBD_IMAGE_OPTIONS_DESTROY.call(options);
                return cluster.check(result, "cannot create the image");
            });
        }
    }

    @Override
    public Optional<String> draftOf(String location) {
        return Optional.of(RbdName.withSuffix(location, DRAFT_SUFFIX));
    }

    @Override
    public void rename(String from, String to, FileStorage storage) throws DiskException {
        RbdName name = RbdName.parse(from);
        String image = RbdName.parse(to).image();
        try (Cluster cluster = Cluster.connect(name)) {
            cluster.ask(scratch -> cluster.check(
                    Librbd.RBD_RENAME.call(cluster.pool(), scratch.text(name.image()), scratch.text(image)),
                    "cannot rename it to " + image));
        }
    }

    @Override
    public void remove(String location, FileStorage storage) throws DiskException {
        remove(RbdName.parse(location));
    }

    private static void remove(RbdName name) throws DiskException {
        // That refuses an image in use, and outwaits a writer that was killed.
        try (Cluster cluster = Cluster.connect(name)) {
            new WriterLock(cluster.ask(scratch -> Handle.open(cluster, true, scratch))).take();
        }
        try (Cluster cluster = Cluster.connect(name)) {
            cluster.ask(scratch -> cluster.check(
                    Librbd.RBD_REMOVE_WITH_PROGRESS.call(
                            cluster.pool(),
                            scratch.text(name.image()),
                            cluster.caller().progress(scratch)),
                    "cannot remove the image"));
        }
    }
}
