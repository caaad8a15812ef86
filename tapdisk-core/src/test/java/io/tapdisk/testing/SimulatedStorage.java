package io.tapdisk.testing;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import io.tapdisk.driver.Access;
import io.tapdisk.driver.ImageFile;
import io.tapdisk.driver.Storage;
import io.tapdisk.internal.file.AlignedFile;
import io.tapdisk.internal.io.Operation;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.TreeMap;
import java.util.function.ToIntFunction;
import java.util.function.UnaryOperator;

/** Files in memory, beneath the real alignment layer, with power cuts and injected faults. */
public final class SimulatedStorage implements Storage {
    private final Map<Path, Medium> media = new TreeMap<>();
    private final SimulatedEngine engine;
    private final int alignment;
    private ToIntFunction<Operation> interceptor = _ -> 0;

    public SimulatedStorage(long seed, int alignment) {
        engine = new SimulatedEngine(seed);
        this.alignment = alignment;
    }

    public SimulatedEngine engine() {
        return engine;
    }

    int alignment() {
        return alignment;
    }

    /** The function sees each operation just before it takes effect, and returns an errno to fail it with, or zero. */
    public void beforeEachOperation(ToIntFunction<Operation> function) {
        interceptor = function;
    }

    int intercept(Operation operation) {
        return interceptor.applyAsInt(operation);
    }

    public Medium add(String path, Medium medium) {
        media.put(Path.of(path), medium);
        return medium;
    }

    public Medium medium(String path) {
        return media.get(Path.of(path));
    }

    /** Returns what another machine would find after a power cut now. This storage carries on. */
    public SimulatedStorage afterPowerCut(Random random) {
        return copy(random, medium -> medium.afterPowerCut(random));
    }

    /** Returns what another process would find if this one were killed now. This storage carries on. */
    public SimulatedStorage afterKill(Random random) {
        return copy(random, Medium::afterKill);
    }

    private SimulatedStorage copy(Random random, UnaryOperator<Medium> fate) {
        SimulatedStorage survivor = new SimulatedStorage(random.nextLong(), alignment);
        media.forEach((path, medium) -> survivor.media.put(path, fate.apply(medium)));
        return survivor;
    }

    @Override
    public ImageFile open(Path path, Access access) throws DiskException {
        Path found = locate(path).orElseThrow(() -> DiskException.of(Errno.ENOENT, path.toString()));
        return new AlignedFile(new SimulatedFile(path, media.get(found), access, this));
    }

    @Override
    public void create(Path path, Content content) throws DiskException {
        media.compute(path, (_, old) -> old != null && old.isBlockDevice() ? old : Medium.emptyFile());
        try (ImageFile file = open(path, Access.WRITE)) {
            content.writeTo(file);
            file.syncNow();
        }
    }

    @Override
    public Optional<Path> locate(Path path) {
        return Optional.of(path.normalize()).filter(media::containsKey);
    }
}
