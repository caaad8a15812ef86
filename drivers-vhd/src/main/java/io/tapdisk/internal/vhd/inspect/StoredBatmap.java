package io.tapdisk.internal.vhd.inspect;

import io.tapdisk.internal.vhd.format.Batmap;
import io.tapdisk.internal.vhd.format.Fields;
import java.util.HexFormat;

/** A batmap as it is in the file. The driver's own leaves out what it cannot trust. */
record StoredBatmap(Structure header, Structure map, long diskSize) {
    /** The hash follows a flag and a nonce of its own length. */
    static final int HASH_IN_KEY_RECORD = 1 + (Batmap.KEY_HASH_BYTES - 1) / 2;

    static String hashIn(byte[] keyRecord) {
        return HexFormat.of().formatHex(keyRecord, HASH_IN_KEY_RECORD, Batmap.KEY_HASH_BYTES);
    }

    boolean isSet(long block) {
        return block / Byte.SIZE < map.length()
                && (map.byteAt((int) (block / Byte.SIZE)) & (0x80 >> (block % Byte.SIZE))) != 0;
    }

    int storedChecksum() {
        return header.intAt(Batmap.CHECKSUM);
    }

    /** Xen's blktap sums the whole map, and current blktap only the part in use. Either is right. */
    int computedChecksum() {
        long inUse = Fields.wholeSectors(Math.max(1, diskSize / Batmap.DISK_BYTES_PER_MAP_BYTE));
        int whole = checksum(map.length());
        return whole == storedChecksum() ? whole : checksum((int) Math.min(map.length(), inUse));
    }

    private int checksum(int length) {
        boolean signed = header.intAt(Batmap.BATMAP_VERSION) == Batmap.VERSION_SIGNED_SUM;
        int sum = 0;
        for (int index = 0; index < length; index++) {
            sum += signed ? map.bytes().get(index) : map.byteAt(index);
        }
        return ~sum;
    }
}
