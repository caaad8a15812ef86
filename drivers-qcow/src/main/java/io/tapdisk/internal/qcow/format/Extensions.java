package io.tapdisk.internal.qcow.format;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.tapdisk.DiskException;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.internal.sys.Memory;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;

/** The extensions that follow a qcow2 header. */
public final class Extensions {
    static final int BITMAPS = 0x23852875;

    private static final int END = 0;
    private static final int BACKING_FORMAT = 0xe2792aca;
    private static final int FEATURE_NAMES = 0x6803f857;
    private static final int PREFIX_BYTES = 8;
    private static final int FEATURE_NAME_BYTES = 48;

    private record Extension(int type, ByteBuffer data) {}

    private final List<Extension> all;
    private final int end;

    private Extensions(List<Extension> all, int end) {
        this.all = all;
        this.end = end;
    }

    public static Extensions none() {
        return new Extensions(List.of(), 0);
    }

    static Extensions read(ImageFile file, int start, int limit) throws DiskException {
        ByteBuffer area = file.readNow(0, limit);
        List<Extension> all = new ArrayList<>();
        int next = start;
        while (next <= limit - PREFIX_BYTES && area.getInt(next) != END) {
            int bytes = Fields.bounded(
                    file,
                    "the length of the header extension at offset " + next,
                    Fields.unsigned(area, next + Integer.BYTES),
                    0,
                    limit - next - PREFIX_BYTES);
            int data = next + PREFIX_BYTES;
            all.add(new Extension(area.getInt(next), ByteBuffer.wrap(Fields.copy(area, data, bytes))));
            next = data + (int) Memory.alignUp(bytes, Long.BYTES);
        }
        return new Extensions(all, Math.min(limit, next + PREFIX_BYTES));
    }

    /** Returns where they end in the file. */
    public int end() {
        return end;
    }

    Optional<ByteBuffer> find(int type) {
        return all.stream()
                .filter(one -> one.type() == type)
                .map(Extension::data)
                .findFirst();
    }

    Optional<String> backingFormat() {
        return find(BACKING_FORMAT)
                .map(data -> Fields.text(data, 0, data.limit()))
                .filter(name -> !name.isEmpty());
    }

    Optional<String> nameOfIncompatibleFeature(int bit) {
        return find(FEATURE_NAMES)
                .flatMap(names -> IntStream.range(0, names.limit() / FEATURE_NAME_BYTES)
                        .map(index -> index * FEATURE_NAME_BYTES)
                        .filter(entry -> names.get(entry) == 0 && names.get(entry + 1) == bit)
                        .mapToObj(entry -> Fields.text(names, entry + 2, FEATURE_NAME_BYTES - 2)
                                .replaceAll("\\P{Print}", ""))
                        .findFirst());
    }

    /** Returns them as they are stored, with another backing format. The feature names are optional and long, and are left out. */
    public byte[] toBytes(Optional<String> backingFormat) {
        List<Extension> kept = new ArrayList<>(all);
        kept.removeIf(one -> one.type() == BACKING_FORMAT || one.type() == FEATURE_NAMES);
        backingFormat.ifPresent(
                name -> kept.addFirst(new Extension(BACKING_FORMAT, ByteBuffer.wrap(name.getBytes(UTF_8)))));
        kept.add(new Extension(END, ByteBuffer.allocate(0)));
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        for (Extension one : kept) {
            int length = one.data().limit();
            bytes.writeBytes(ByteBuffer.allocate(PREFIX_BYTES + (int) Memory.alignUp(length, Long.BYTES))
                    .putInt(one.type())
                    .putInt(length)
                    .put(one.data().array())
                    .array());
        }
        return bytes.toByteArray();
    }
}
