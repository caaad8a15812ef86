package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.internal.vhd.format.Batmap;
import io.tapdisk.internal.vhd.format.Fields;

/** A batmap as it is in the file. The driver's own leaves out what it cannot trust. */
record StoredBatmap(Structure header, Structure map, long diskSize) {

    boolean isSet(long block) {
        return block / Byte.SIZE < map.length()
                && (map.byteAt((int) (block / Byte.SIZE)) & (0x80 >> (block % Byte.SIZE))) != 0;
    }

    int storedChecksum() {
        return header.intAt(Batmap.CHECKSUM);
    }

    /** Xen's blktap sums the whole map, and current blktap only the part in use. Either is right. */
    int computedChecksum() {

        int whole = checksum(map.length());
        return whole == storedChecksum() ? whole : checksum(Batmap.summedBytes(diskSize, map.length()));
    }

    private int checksum(int length) {
        return Batmap.checksum(Fields.bytes(map.bytes(), 0, length), length, header.intAt(Batmap.BATMAP_VERSION));
    }
}
