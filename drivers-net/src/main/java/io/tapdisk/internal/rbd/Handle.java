package io.tapdisk.internal.rbd;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.sys.Memory;
import java.util.HashMap;
import java.util.Map;

/** An open {@code rbd_image_t}, which closes with its cluster. The methods block, and are for the cluster's caller. */
record Handle(Cluster cluster, long address) {
    private static final int MAX_SETTINGS = 1024;
    private static final int SETTING_BYTES = 24;
    private static final int ID_BYTES = 256;

    static Handle open(Cluster cluster, boolean writable, Scratch scratch) throws DiskException {
        RbdName name = cluster.name();
        long image = scratch.text(name.image());
        long snapshot = name.snapshot().map(scratch::text).orElse(0L);
        long cell = scratch.cell(0);
        // Only this call watches the image. A reader that did not would get zeros once it was removed.
        int result = Librbd.RBD_OPEN.call(cluster.pool(), image, cell, snapshot);
        if (result == -Errno.EPERM && !writable) {
            result = Librbd.RBD_OPEN_READ_ONLY.call(cluster.pool(), image, cell, snapshot);
        }
        if (result == -Errno.ENOENT) {
            throw name.failure(
                    Errno.ENOENT, snapshot != 0 && exists(cluster, scratch) ? "no such snapshot" : "no such image");
        }
        cluster.check(result, "cannot open the image");
        long address = Memory.getLong(cell);
        cluster.onClose(() -> Librbd.RBD_CLOSE.call(address));
        return new Handle(cluster, address);
    }

    static boolean exists(Cluster cluster, Scratch scratch) throws DiskException {
        long cell = scratch.cell(0);
        int result = Librbd.RBD_OPEN_READ_ONLY.call(
                cluster.pool(), scratch.text(cluster.name().image()), cell, 0);
        if (result == -Errno.ENOENT) {
            return false;
        }
        cluster.check(result, "cannot look for the image");
        Librbd.RBD_CLOSE.call(Memory.getLong(cell));
        return true;
    }

    String id(Scratch scratch) throws DiskException {
        long id = scratch.zeros(ID_BYTES);
        cluster.check(Librbd.RBD_GET_ID.call(address, id, ID_BYTES), "cannot read the image's id");
        return Memory.getString(id);
    }

    /** Returns another {@code rbd_image_t} for the image as it is now, which can take no lock. The caller closes it. */
    long openAgainReadOnly(Scratch scratch) throws DiskException {
        long cell = scratch.cell(0);
        cluster.check(
                Librbd.RBD_OPEN_BY_ID_READ_ONLY.call(cluster.pool(), scratch.text(id(scratch)), cell, 0),
                "cannot open the image");
        return Memory.getLong(cell);
    }

    /** Calls one of the getters of a 64-bit number. */
    long get(Librbd getter, Scratch scratch) throws DiskException {
        long cell = scratch.cell(0);
        cluster.check(getter.call(address, cell), "cannot read the image's header");
        return Memory.getLong(cell);
    }

    /** Returns true if librbd may answer a write before the cluster has it. Settings of the pool and the image beat ours. */
    boolean cachesWrites(Scratch scratch) throws DiskException {
        long list = scratch.zeros((long) MAX_SETTINGS * SETTING_BYTES);
        long cell = scratch.cell(MAX_SETTINGS);
        cluster.check(Librbd.RBD_CONFIG_IMAGE_LIST.call(address, list, cell), "cannot read the image's settings");
        int count = Memory.getInt(cell);
        Map<String, String> settings = new HashMap<>();
        for (long entry = list; entry < list + (long) count * SETTING_BYTES; entry += SETTING_BYTES) {
            settings.put(Memory.getString(Memory.getLong(entry)), Memory.getString(Memory.getLong(entry + Long.BYTES)));
        }
        Librbd.RBD_CONFIG_IMAGE_LIST_CLEANUP.call(list, count);
        return !"false".equals(settings.get("rbd_cache"))
                || !settings.getOrDefault("rbd_persistent_cache_mode", "disabled")
                        .equals("disabled");
    }
}
