package io.tapdisk.internal.xmsnap;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.internal.xenstore.Xenstore;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** What xenstore says of the running guests. */
record Guests(Xenstore store) {
    /** Returns the devices and sockets that hotplug scripts have given to a guest's disks. */
    List<Path> diskNodesOf(String nameOrId) throws DiskException {
        String id = idOf(nameOrId);
        List<Path> nodes = new ArrayList<>();
        for (String kind : List.of("vbd", "vbd3")) {
            String disks = "backend/" + kind + "/" + id;
            for (String disk : store.list(disks)) {
                store.read(disks + "/" + disk + "/physical-device-path")
                        .map(Path::of)
                        .ifPresent(nodes::add);
            }
        }
        return nodes;
    }

    /** A number is an id, as it is to xl. */
    private String idOf(String nameOrId) throws DiskException {
        boolean isId = nameOrId.matches("[0-9]+");
        for (String id : store.list("/local/domain")) {
            if (isId
                    ? id.equals(nameOrId)
                    : store.read("/local/domain/" + id + "/name").equals(Optional.of(nameOrId))) {
                return id;
            }
        }
        throw new DiskException(Errno.ENOENT, nameOrId + ": no such guest is running");
    }
}
